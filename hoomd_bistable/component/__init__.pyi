from .dimers import dimer_forces as dimer_forces
from .job import Job as Job
from .simulation import build_simulation as build_simulation
