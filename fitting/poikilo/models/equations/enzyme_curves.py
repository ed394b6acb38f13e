"""The Sharpe-DeMichele family: one rate-limiting enzyme, inactivated by heat, cold, both or neither. And MMRT."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Swap, instead_of, rate_curve
from poikilo.models.parameter import Parameter

KELVIN = 273.15
GAS = 1.987  # cal/(mol K), as the papers round it
BOLTZMANN = 8.62e-5  # eV/K, as rTPC rounds it
GAS_KJ = 0.008314  # kJ/(mol K)

RHO25 = Parameter("rho25", "per day", "rate at 25 °C with no inactivation", "level")
HA = Parameter("ha", "cal/mol", "enthalpy of activation", "size", (5e3, 7e4), (100, 1.5e5))
TH = Parameter("th", "K", "half inactivated by heat", "temperature", (290, 322), (253.15, 353.15))
HH = Parameter("hh", "cal/mol", "enthalpy of heat inactivation", "size", (2e4, 5e5), (1e3, 1e6))
TL = Parameter("tl", "K", "half inactivated by cold", "temperature", (273, 300), (233.15, 323.15))
HL = Parameter("hl", "cal/mol", "enthalpy of cold inactivation", "size", (-3e5, -1e4), (-1e6, -1e3))
T_REF = Parameter("t_ref", "°C", "reference temperature", "temperature", (15, 25), (-30, 80))

_ACTIVE = "rho25 (K/298.15) exp[(ha/R)(1/298.15 − 1/K)]"
_HOT = "exp[(hh/R)(1/th − 1/K)]"
_COLD = "exp[(hl/R)(1/tl − 1/K)]"
_SOURCE = "Sharpe & DeMichele 1977, in the form of Schoolfield, Sharpe & Magnuson 1981"


def _boltzmann(t: Array, energy: Array, reference: Array | float) -> Array:
    return np.exp(energy * (1 / reference - 1 / (t + KELVIN)))


def _at_t_ref(denominator: str) -> tuple[Swap]:
    level = Parameter("rho_ref", "per day", "rate at t_ref with no inactivation", "level")
    back = {"rho25": lambda rho_ref, ha, t_ref: rho_ref / arrhenius(t_ref, np.array(1.0), ha)}
    formula = f"rho_ref (K/K_ref) exp[(ha/R)(1/K_ref − 1/K)]{denominator}, K_ref = t_ref + 273.15"
    return (Swap((level, T_REF), back, formula),)


@rate_curve(
    "arrhenius",
    "Arrhenius (no inactivation)",
    RHO25,
    HA,
    formula=_ACTIVE,
    source=_SOURCE,
    peaks=False,
    swaps=_at_t_ref(""),
)
def arrhenius(t: Array, rho25: Array, ha: Array) -> Array:
    return rho25 * ((t + KELVIN) / 298.15) * _boltzmann(t, ha / GAS, 298.15)


@rate_curve(
    "sharpe-demichele",
    "Sharpe-DeMichele with high-temperature inhibition",
    RHO25,
    HA,
    TH,
    HH,
    formula=f"{_ACTIVE} / (1 + {_HOT})",
    source=_SOURCE,
    swaps=_at_t_ref(f" / (1 + {_HOT})"),
)
def sharpe_demichele(t: Array, rho25: Array, ha: Array, th: Array, hh: Array) -> Array:
    return arrhenius(t, rho25, ha) / (1 + _boltzmann(t, hh / GAS, th))


@rate_curve(
    "sharpe-demichele-low",
    "Sharpe-DeMichele with low-temperature inhibition",
    RHO25,
    HA,
    TL,
    HL,
    formula=f"{_ACTIVE} / (1 + {_COLD})",
    source=_SOURCE,
    swaps=_at_t_ref(f" / (1 + {_COLD})"),
    peaks=False,
)
def sharpe_demichele_low(t: Array, rho25: Array, ha: Array, tl: Array, hl: Array) -> Array:
    return arrhenius(t, rho25, ha) / (1 + _boltzmann(t, hl / GAS, tl))


@rate_curve(
    "sharpe-demichele-full",
    "Sharpe-DeMichele with low- and high-temperature inhibition",
    RHO25,
    HA,
    TL,
    HL,
    TH,
    HH,
    formula=f"{_ACTIVE} / (1 + {_COLD} + {_HOT})",
    source=_SOURCE,
    swaps=_at_t_ref(f" / (1 + {_COLD} + {_HOT})"),
)
def sharpe_demichele_full(t: Array, rho25: Array, ha: Array, tl: Array, hl: Array, th: Array, hh: Array) -> Array:
    return arrhenius(t, rho25, ha) / (1 + _boltzmann(t, hl / GAS, tl) + _boltzmann(t, hh / GAS, th))


@rate_curve(
    "schoolfield-ev",
    "Sharpe-Schoolfield in electronvolts",
    Parameter("r_tref", "per day", "rate at 15 °C with no inactivation", "level"),
    Parameter("e", "eV", "activation energy", "size", (0.2, 3.0), (0.004, 6.5)),
    Parameter("eh", "eV", "energy of heat inactivation", "size", (0.9, 22), (0.04, 40)),
    Parameter("th", "°C", "half inactivated by heat", "temperature", (17, 49), (-20, 80)),
    formula="r_tref exp[(e/k)(1/288.15 − 1/K)] / (1 + exp[(eh/k)(1/(th + 273.15) − 1/K)])",
    source="Schoolfield, Sharpe & Magnuson 1981, as rTPC writes it",
    swaps=(
        Swap(
            (Parameter("r_tref", "per day", "rate at t_ref with no inactivation", "level"), T_REF),
            {"r_tref": lambda r_tref, e, t_ref: r_tref / _boltzmann(t_ref, e / BOLTZMANN, 15 + KELVIN)},
            "r_tref exp[(e/k)(1/(t_ref + 273.15) − 1/K)] / (1 + exp[(eh/k)(1/(th + 273.15) − 1/K)])",
        ),
    ),
)
def schoolfield_ev(t: Array, r_tref: Array, e: Array, eh: Array, th: Array) -> Array:
    active = r_tref * _boltzmann(t, e / BOLTZMANN, 15 + KELVIN)
    return active / (1 + _boltzmann(t, eh / BOLTZMANN, th + KELVIN))


def _intrinsic_optimum(_rho: Array, _ha: Array, tl: Array, hl: Array, th: Array, hh: Array) -> Array:
    """Compute the temperature, in kelvin, at which the enzyme is most likely to be active."""
    return (hl - hh) / (GAS * np.log(-hl / hh) + hl / tl - hh / th)


@rate_curve(
    "ssi",
    "Sharpe-Schoolfield-Ikemoto",
    Parameter("rho_phi", "per day", "rate at t_phi with no inactivation", "level"),
    HA,
    TL,
    HL,
    TH,
    HH,
    formula=f"rho_phi (K/t_phi) exp[(ha/R)(1/t_phi − 1/K)] / (1 + {_COLD} + {_HOT}), "
    "t_phi = (hl − hh)/(R ln(−hl/hh) + hl/tl − hh/th)",
    source="Ikemoto 2005; Shi et al. 2011",
    also={"t_phi": ("K", _intrinsic_optimum)},
    swaps=instead_of(
        Parameter("t_phi", "K", "intrinsic optimum", "temperature", (285, 303), (253.15, 333.15)),
        tl=lambda t_phi, hl, th, hh: hl / ((hl - hh) / t_phi - GAS * np.log(-hl / hh) + hh / th),
        th=lambda t_phi, tl, hl, hh: hh / (GAS * np.log(-hl / hh) + hl / tl - (hl - hh) / t_phi),
    ),
)
def ssi(t: Array, rho_phi: Array, ha: Array, tl: Array, hl: Array, th: Array, hh: Array) -> Array:
    t_phi = _intrinsic_optimum(rho_phi, ha, tl, hl, th, hh)
    return sharpe_demichele_full(t, rho_phi, ha, tl, hl, th, hh) / arrhenius(t_phi - KELVIN, np.array(1.0), ha)


def _mmrt_formula(level: str, reference: str) -> str:
    exponent = f"dh (1/{reference} − 1/K) + dcp (ln(K/{reference}) + {reference}/K − 1)"
    return f"{level} (K/{reference}) exp{{[{exponent}]/{GAS_KJ}}}"


def _dh_at_25(dh: Array, dcp: Array, t_ref: Array) -> Array:
    return dh + dcp * (25 - t_ref)


def _enthalpy(where: str) -> Parameter:
    return Parameter("dh", "kJ/mol", f"enthalpy of activation at {where}", "plain", (0, 120), (-2000, 2000))


@rate_curve(
    "mmrt",
    "macromolecular rate theory",
    Parameter("rho25", "per day", "rate at 25 °C", "level"),
    _enthalpy("25 °C"),
    Parameter("dcp", "kJ/(mol K)", "heat capacity of activation", "size", (-20, -1.5), (-500, -1e-3)),
    formula=_mmrt_formula("rho25", "298.15"),
    source="Hobbs et al. 2013",
    aliases=("hobbs",),
    swaps=(
        Swap(
            (Parameter("rho_ref", "per day", "rate at t_ref", "level"), _enthalpy("t_ref"), T_REF),
            {
                "rho25": lambda rho_ref, dh, dcp, t_ref: (
                    rho_ref / mmrt(t_ref, np.array(1.0), _dh_at_25(dh, dcp, t_ref), dcp)
                ),
                "dh": _dh_at_25,
            },
            _mmrt_formula("rho_ref", "K_ref") + ", K_ref = t_ref + 273.15",
        ),
    ),
)
def mmrt(t: Array, rho25: Array, dh: Array, dcp: Array) -> Array:
    ratio = (t + KELVIN) / 298.15
    return rho25 * ratio * np.exp((dh / 298.15 * (1 - 1 / ratio) + dcp * (np.log(ratio) + 1 / ratio - 1)) / GAS_KJ)
