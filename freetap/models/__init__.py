"""The kinds of model, one to a folder. The theory lies below them, and only ever asks them.

Each folder has the public class, and answers three interfaces for it:

    Physics             theory/model/physics.py
    Statics             theory/statics/equations.py
    TransitionSearch    theory/transitions/survey.py
"""

from freetap.models.linear.physics import LinearPhysics
from freetap.models.spiked.physics import SpikedPhysics
from freetap.models.spin.physics import SpinPhysics
from freetap.theory.model.physics import Physics

KINDS_OF_MODEL: tuple[type[Physics], ...] = (LinearPhysics, SpikedPhysics, SpinPhysics)
