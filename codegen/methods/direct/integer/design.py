"""A Kalman filter in integers: its blueprint, with the reference that reads it."""

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.methods.direct.integer.blueprint import KalmanBlueprint
from yaugen.codegen.methods.direct.integer.reference import KalmanFilter


class KalmanDesign(KalmanBlueprint):
    def reference(self) -> Engine:
        return KalmanFilter(self)
