"""What the papers' methods share: `--paper`, and the review of their parameters. Imports no NumPy.

Each paper has one knob for the size, such as a tolerance. With `paper`, rate control turns that
knob in place of λ, so that no rate-distortion choice of ours enters the file.
"""

import math

from fraczip.methods.interface import Outcome, Parameter, Params, Remark, Value

PAPER = Parameter(
    "paper",
    "Follow the paper, with none of our additions; the same as --paper",
    bool,
    unset="false",
)
# With this, the default quality's λ of 46 gives about the tolerance of 8 that is usual.
TOLERANCE_PER_ROOT_LAMBDA = 1.2
MAX_TOLERANCE = 255


def tolerance_at(lam: float, height: int, width: int) -> Params:
    return {"tolerance": round(min(TOLERANCE_PER_ROOT_LAMBDA * math.sqrt(lam), MAX_TOLERANCE), 3)}


def setting(outcome: Outcome, name: str) -> str:
    """Return a parameter as the user would type it."""
    value = outcome.params[name]
    if isinstance(value, tuple):
        return f"{name}={','.join(map(str, value))}"
    return f"{name}={value:g}" if isinstance(value, float) else f"{name}={str(value).lower()}"


def not_met(outcome: Outcome, name: str, used: Value, reason: str) -> Remark:
    return Remark(name, used, f"{setting(outcome, name)} was not met: {reason}")


def no_effect(outcome: Outcome, name: str, reason: str) -> Remark:
    return Remark(name, None, f"{setting(outcome, name)} had no effect: {reason}")


def missed_tolerance(outcome: Outcome, obstacle: str) -> list[Remark]:
    """Remark on a picture whose rms error, in luma, is over the tolerance."""
    tolerance, counts = outcome.params["tolerance"], outcome.counts
    if tolerance is None:
        return []
    error = math.sqrt(counts["squared_error"] / (outcome.height * outcome.width))
    if round(error, 1) <= tolerance:
        return []
    return [not_met(outcome, "tolerance", tolerance, f"the rms error is {error:.1f}; {obstacle}")]


def diverged(outcome: Outcome) -> list[Remark]:
    """Remark on maps whose attractor is no picture. Only the papers' encoders keep such maps."""
    if not outcome.counts.get("diverged"):
        return []
    notice = "the paper's maps decode worse than their ranges' means alone would"
    if (outcome.params.get("max_contrast") or 0) > 1:
        notice += f"; {setting(outcome, 'max_contrast')} lets them diverge"
    return [Remark(PAPER.name, True, notice)]
