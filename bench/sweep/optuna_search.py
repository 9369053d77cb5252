"""What Hydra's Optuna sweeper needs in order to search for the fastest settings, and to store its study."""

from enum import Enum

from omegaconf import DictConfig

from problems.errors import InputError


def is_optuna(sweeper: DictConfig) -> bool:
    return sweeper["_target_"].endswith(".OptunaSweeper")


def direction_of(sweeper: DictConfig) -> str:
    """The user's direction, or else `maximize`. The sweeper's own default would seek the slowest settings."""
    direction = sweeper.direction
    if isinstance(direction, Enum):  # the default; what a user writes is text
        return "maximize"
    given = [direction] if isinstance(direction, str | int | float | None) else list(direction)
    if given not in (["maximize"], ["minimize"]):
        raise InputError(
            "A trial has one value, its worst ESS per second, so hydra.sweeper.direction must be maximize or "
            f"minimize, not {direction}."
        )
    return str(given[0])


def prepare_storage(sweeper: DictConfig) -> None:
    """Make the database of `hydra.sweeper.storage`, and see that a study there runs in this search's direction.

    Optuna 2 does not commit the version of a new database's tables. Under SQLAlchemy 2 that version is lost, and
    Optuna crashes on reading it. A connection that commits by itself stores it, also after such a crash.
    """
    if not isinstance(sweeper.storage, str) or sweeper.storage.startswith("redis"):
        return
    import optuna
    from sqlalchemy.exc import SQLAlchemyError

    try:
        storage = optuna.storages.RDBStorage(sweeper.storage, engine_kwargs={"isolation_level": "AUTOCOMMIT"})
        studies = optuna.get_all_study_summaries(storage)
    except (SQLAlchemyError, ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"Optuna cannot use hydra.sweeper.storage: {reason}.") from None
    wanted = direction_of(sweeper)
    for study in studies:
        stored = " and ".join(direction.name.lower() for direction in study.directions)
        if study.study_name == sweeper.study_name and stored not in (wanted, "not_set"):
            raise InputError(
                f"The stored study {study.study_name!r} is set to {stored}, and this search to {wanted}. "
                "Choose another hydra.sweeper.study_name."
            )
