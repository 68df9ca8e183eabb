"""Measures of merit as Ehrmann and Goodrich print them, each with its standard error."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PublishedPoint:
    """A preset under one binding, and the paper's (value, error) for each measure that it gives."""

    preset: str
    epsilon: float
    tau_d: float | None
    measures: dict[str, tuple[float, float]]

    @property
    def label(self) -> str:
        """The design and its binding, in the paper's symbols."""
        name = self.preset.replace("theta", "θ")
        if self.tau_d is None:
            return f"{name}, ε = {self.epsilon:g}"
        return f"{name}, ε₀ = {self.epsilon:g}, τ_d = {self.tau_d:g}"


def _point(
    preset: str, epsilon: float, tau_d: float | None, *values: tuple[float, float]
) -> PublishedPoint:
    names = ("performance", "power", "efficiency")
    return PublishedPoint(preset, epsilon, tau_d, dict(zip(names, values, strict=False)))


#: The peak of each design's performance, with constant binding and with forced dissociation.
PEAKS = (
    _point("theta1", 14, None, (4.43, 0.31), (4.97e-3, 0.40e-3), (2.10e-3, 0.17e-3)),
    _point("theta2", 14, None, (3.31, 0.20), (3.25e-3, 0.34e-3), (1.23e-3, 0.13e-3)),
    _point("theta3", 15, None, (4.58, 0.31), (5.24e-3, 0.38e-3)),
    _point("theta1", 25, 1, (25.50, 0.04), (4.47e-2, 0.12e-2), (1.06e-2, 0.28e-2)),
    _point("theta2", 25, 1, (25.07, 0.05), (4.45e-2, 0.13e-2), (6.57e-3, 0.19e-3)),
    _point("theta3", 25, 2.15, (25.85, 0.04), (4.32e-2, 0.11e-2), (6.57e-3, 0.16e-3)),
)
