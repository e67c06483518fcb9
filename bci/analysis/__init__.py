"""Offline statistics, sources and reports. Each of these names is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bci.analysis.acoustics import compare_sounds
    from bci.analysis.behaviour_report import describe_behaviour
    from bci.analysis.classification import decode
    from bci.analysis.consonants.analysis import rsa
    from bci.analysis.consonants.nerve import nerve_rsa
    from bci.analysis.csp.analysis import csp_search
    from bci.analysis.decode_report import describe_decoding
    from bci.analysis.erp_report import describe_erp
    from bci.analysis.fields import topography
    from bci.analysis.localisation import sources
    from bci.analysis.parallel import workers
    from bci.analysis.report import Report
    from bci.analysis.responses import behaviour
    from bci.analysis.sources_report import describe_sources
    from bci.analysis.study import Study, load_study
    from bci.analysis.study_report import describe_study
    from bci.analysis.topography_report import describe_topography
    from bci.analysis.waveforms import erp

_MODULE_OF = {
    "Report": "report",
    "Study": "study",
    "behaviour": "responses",
    "compare_sounds": "acoustics",
    "csp_search": "csp.analysis",
    "decode": "classification",
    "describe_behaviour": "behaviour_report",
    "describe_decoding": "decode_report",
    "describe_erp": "erp_report",
    "describe_sources": "sources_report",
    "describe_study": "study_report",
    "describe_topography": "topography_report",
    "erp": "waveforms",
    "load_study": "study",
    "nerve_rsa": "consonants.nerve",
    "rsa": "consonants.analysis",
    "sources": "localisation",
    "topography": "fields",
    "workers": "parallel",
}
__all__ = [
    "Report",
    "Study",
    "behaviour",
    "compare_sounds",
    "csp_search",
    "decode",
    "describe_behaviour",
    "describe_decoding",
    "describe_erp",
    "describe_sources",
    "describe_study",
    "describe_topography",
    "erp",
    "load_study",
    "nerve_rsa",
    "rsa",
    "sources",
    "topography",
    "workers",
]


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bci.analysis' has no attribute '{name}'")
    return getattr(import_module(f"bci.analysis.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
