"""A protocol's `[analysis]` table: how its recordings are cleaned and cut for the offline analyses."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bci.sounds.toml_files import Settings

MAX_EPOCH_S = 10


class AnalysisSettings(Settings):
    band_hz: tuple[float, float]
    #: Of the Butterworth filter, which runs forwards and backwards.
    filter_order: int = Field(default=2, ge=1, le=8)
    #: The mains frequency, which is taken out with its harmonics. 0 for no notch.
    notch_hz: Literal[0, 50, 60] = 0
    eye_artifacts: Literal["regression", "ica", "none"]
    #: An epoch is dropped where any EEG channel passes this. 0 drops none.
    reject_uv: float = Field(ge=0)
    #: The same, in robust standard deviations of each channel.
    reject_z: float = Field(default=0, ge=0)
    #: Or a list of channels, whose mean becomes the reference.
    reference: Literal["recorded", "average"] | tuple[str, ...]
    epoch_s: tuple[float, float]
    #: Empty for no baseline correction.
    baseline_s: tuple[float, ...] = Field(max_length=2)
    #: 0 keeps the recorded rate, and so does a higher one than that.
    resample_hz: float = Field(default=0, ge=0)
    exclude_wrong_responses: bool
    #: The two labels that are compared unless others are asked for.
    conditions: tuple[str, str]

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name in ("band_hz", "epoch_s", "baseline_s"):
            span = getattr(self, name)
            if span and (len(span) != 2 or span[0] >= span[1]):
                raise ValueError(f"{name} should be two numbers, the lower one first")
        if self.band_hz[0] < 0:
            raise ValueError("band_hz should not be negative")
        if self.baseline_s and (self.baseline_s[0] < self.epoch_s[0] or self.baseline_s[1] > self.epoch_s[1]):
            raise ValueError("baseline_s should lie inside epoch_s")
        if not self.reference:
            raise ValueError('reference should be "recorded", "average" or a list of channels')
        if self.epoch_s[0] < -MAX_EPOCH_S or self.epoch_s[1] > MAX_EPOCH_S:
            raise ValueError(f"epoch_s is in seconds, and should lie within {MAX_EPOCH_S} s of the onset")
        if 0 < self.resample_hz < 20:
            raise ValueError("resample_hz should be 0, or at least 20")
        return self
