# The public interface. At run time, lazy_loader reads this file and imports each name on first use.

from .analyses.action import Action as Action
from .analyses.action import trace_action as trace_action
from .analyses.cycle import Cycle as Cycle
from .analyses.cycle import driven_cycle as driven_cycle
from .analyses.distributions import Distributions as Distributions
from .analyses.distributions import length_distributions as length_distributions
from .analyses.dwell import DwellTimes as DwellTimes
from .analyses.dwell import dwell_times as dwell_times
from .analyses.network import Network as Network
from .analyses.network import transition_network as transition_network
from .analyses.passage import Passage as Passage
from .analyses.passage import first_passage as first_passage
from .analyses.time_step import TimeStepCheck as TimeStepCheck
from .analyses.time_step import check_time_step as check_time_step
from .component.script import export_script as export_script
from .errors import BistableError as BistableError
from .errors import InputError as InputError
from .errors import SimulationError as SimulationError
from .measures.estimates import Estimate as Estimate
from .model.design import Binding as Binding
from .model.design import Design as Design
from .model.design_file import load_design as load_design
from .model.design_file import save_design as save_design
from .model.dimer import Dimer as Dimer
from .model.features import FeatureProfile as FeatureProfile
from .model.tables.loading import fit_profile as fit_profile
from .model.tables.loading import read_profile as read_profile
from .model.tabulated import TabulatedProfile as TabulatedProfile
from .model.units import Units as Units
from .plots.movie import save_movie as save_movie
from .reproduction.reproduce import reproduce as reproduce
from .running.result import Result as Result
from .running.result_file import load_result as load_result
from .running.series import TimeSeries as TimeSeries
from .running.series import record as record
from .running.simulation import simulate as simulate
from .sweeps.sweep import sweep as sweep
from .trajectory.analysis import analyze as analyze
from .trajectory.result import Analysis as Analysis

__version__: str
