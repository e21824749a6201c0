"""Which models an estimator's arguments call for."""

from typing import Any, NamedTuple, Self, TypeAlias

from sk_flhsions._checks import check_flh_length
from sk_flhsions._engine.paper.bounds import Bounds
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._engine.regression.logistic_pool import LogisticPool
from sk_flhsions._engine.regression.model import Model
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._engine.regression.single_pool import SinglePoolModel
from sk_flhsions.learners import Learner

AnyModel: TypeAlias = Model | SinglePoolModel


class Blueprint(NamedTuple):
    """The arguments as they were when learning started."""

    settings: Settings
    n_models: int  # one for each target, or for each class learnt against the rest
    learner: Learner | None = None  # a learner object
    bounds: Bounds = None  # given under tuning="theory" alone

    def check_room(self, rows: int) -> None:
        """Refuse models that would pass a limit within ``rows`` rows."""
        if self.learner is None and self.bounds is None:
            self.settings.check_room(rows, self.n_models)
        else:
            check_flh_length(self.settings.aggregator, rows)

    def new_models(self) -> list[AnyModel]:
        """Return models that have learnt nothing."""
        return [self._new_model() for _ in range(self.n_models)]

    def to_plain(self) -> dict[str, Any]:
        """Return the fields as a dict that names no private class."""
        return self._asdict() | {"settings": self.settings._asdict()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        """Undo ``to_plain``."""
        return cls(**plain)._replace(settings=Settings(**plain["settings"]))

    def _new_model(self) -> AnyModel:
        settings, _, learner, bounds = self
        if learner is None and bounds is None:
            return Model(settings)
        shape = (settings.n_features + settings.intercept, settings.degree)
        pool: TheoryPool | CustomPool | LogisticPool
        if learner is None:
            pool = TheoryPool(*shape, settings.learner, settings.aggregator)
        elif settings.learner == "logistic":
            pool = LogisticPool(*shape, learner, settings.aggregator)
        else:
            pool = CustomPool(*shape, learner, settings.aggregator, bounds is not None)
        return SinglePoolModel(pool, settings, bounds)
