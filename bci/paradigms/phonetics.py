"""How consonants are articulated, and which of them listeners confuse."""

from typing import NamedTuple


class Articulation(NamedTuple):
    manner: str
    place: str
    voicing: str

    @property
    def confusion_group(self) -> str:
        """Voiced plosives, unvoiced plosives, fricatives or nasals, as in Sankaran et al. (2018)."""
        return f"{self.voicing} plosive" if self.manner == "plosive" else self.manner


#: The eleven of Sankaran et al., and v and z. Those of a confusion group stand together.
ARTICULATION = {
    "b": Articulation("plosive", "bilabial", "voiced"),
    "d": Articulation("plosive", "alveolar", "voiced"),
    "g": Articulation("plosive", "velar", "voiced"),
    "p": Articulation("plosive", "bilabial", "unvoiced"),
    "t": Articulation("plosive", "alveolar", "unvoiced"),
    "k": Articulation("plosive", "velar", "unvoiced"),
    "f": Articulation("fricative", "labiodental", "unvoiced"),
    "s": Articulation("fricative", "alveolar", "unvoiced"),
    "sh": Articulation("fricative", "postalveolar", "unvoiced"),
    "v": Articulation("fricative", "labiodental", "voiced"),
    "z": Articulation("fricative", "alveolar", "voiced"),
    "m": Articulation("nasal", "bilabial", "voiced"),
    "n": Articulation("nasal", "alveolar", "voiced"),
}
