"""Keeps each class importable from the module that a release's pickles name."""

import sys

from movant import model
from movant.model.arrays import array, link, paths
from movant.model.arrays import solution as array_solution
from movant.model.common import methods, motor
from movant.model.users import channel, problem, solution, system

_FORMER = {
    "array": array,
    "array_solution": array_solution,
    "channel": channel,
    "link": link,
    "motor": motor,
    "paths": paths,
    "problem": problem,
    "solution": solution,
    "system": system,
}

for _name, _module in _FORMER.items():
    sys.modules[f"movant.model.{_name}"] = _module
    setattr(model, _name, _module)
sys.modules["movant.solvers.methods"] = methods
