"""The view of each class of result."""

from typing import Any

from hoomd_bistable.views import datasheet, design, kinetics, measures, optimize, series
from hoomd_bistable.views.view import View

# By the name of the class, so that showing one result loads neither the others nor JAX.
VIEWS: dict[str, type[View]] = {
    "Action": series.ActionView,
    "Analysis": measures.AnalysisView,
    "ConcentrationCurve": datasheet.ConcentrationCurveView,
    "Cycle": measures.CycleView,
    "CycleSteps": datasheet.CycleStepsView,
    "Datasheet": datasheet.DatasheetView,
    "Design": design.DesignView,
    "Distributions": kinetics.DistributionsView,
    "DwellTimes": kinetics.DwellTimesView,
    "EnergyBudget": datasheet.EnergyBudgetView,
    "FrontPoint": optimize.FrontPointView,
    "Landscape": optimize.LandscapeView,
    "LoadCurve": datasheet.LoadCurveView,
    "Network": kinetics.NetworkView,
    "Optimization": optimize.OptimizationView,
    "Passage": kinetics.PassageView,
    "Prediction": optimize.PredictionView,
    "Result": measures.ResultView,
    "Search": optimize.SearchView,
    "TimeSeries": series.TimeSeriesView,
    "TimeStepCheck": measures.TimeStepView,
    "ToleranceCheck": datasheet.ToleranceCheckView,
}


def view_of(result: Any) -> View:
    """The view of ``result``, or of the class of ours that it derives from."""
    ours = (kind.__name__ for kind in type(result).__mro__ if "bistable" in kind.__module__)
    return next(VIEWS[name] for name in ours if name in VIEWS)(result)
