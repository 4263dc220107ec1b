"""Arguments and flags that several commands share."""

import functools
import re
from collections.abc import Callable, Mapping
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from pydantic import BaseModel

    from twin.noise import Noise

Model = TypeVar("Model", bound="BaseModel")
Command = Callable[..., None]

POLICY_NAMES = ("lbbd", "cold-lbbd", "lbbd-paper", "periodic", "edd", "repair-only", "right-shift")
"""The keys of `twin.rescheduling.policies.POLICIES`, repeated here so that --help need not load the solver."""
POLICY_CHOICES = f"{', '.join(POLICY_NAMES)}, or your module:Class"

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
SeedOption = Annotated[int, typer.Option(min=0, max=2**31 - 1, metavar="N", help="The seed of all randomness.")]

NoiseOption = Annotated[
    float | None, typer.Option(metavar="SHARE", help="Standard deviation of processing times: 0.1 is 10% of nominal.")
]
RemanufacturingNoiseOption = Annotated[
    float | None, typer.Option(metavar="SHARE", help="The noise of remanufacturing. Default: 2.5 times --noise.")
]
MtbfOption = Annotated[
    float | None, typer.Option(metavar="TIME", help="Add random failures: each machine's mean time between them.")
]
MttrOption = Annotated[float | None, typer.Option(metavar="TIME", help="The mean time to repair a random failure.")]
OnFailureOption = Annotated[
    str | None,
    typer.Option(
        metavar="restart|resume", help="Whether a batch restarts (default) or resumes after a random failure."
    ),
]


def replace_parameter(
    command: Command, name: str, flags: Mapping[str, Any], combine: Callable[[dict[str, Any]], Any]
) -> Command:
    """Return a command that has `flags` in place of its parameter `name`.

    `flags` holds each flag's annotation for Typer. `combine` turns the flags' values into the parameter's value.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        value = combine({flag: arguments.pop(flag) for flag in flags})
        command(**arguments, **{name: value})

    parameters = [parameter for parameter in signature(command).parameters.values() if parameter.name != name]
    parameters += [Parameter(flag, Parameter.KEYWORD_ONLY, default=None, annotation=flags[flag]) for flag in flags]
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def from_flags(model: type[Model], **fields: tuple[str, Any]) -> Model:
    """Build a model from arguments `field=(flag, value)`, leaving out None. An InputError names the flag at fault."""
    from pydantic import ValidationError

    from adapters.files.faults import faults_of
    from scheduler.errors import InputError

    document = {name: value for name, (_, value) in fields.items() if value is not None}
    try:
        return model.model_validate(document)
    except ValidationError as error:
        text = "\n".join(map(str, faults_of(error, document, model)))
        raise InputError(re.sub(r"\w+", lambda word: fields.get(word[0], (word[0],))[0], text)) from None


def noise_of(
    noise: float | None, remanufacturing: float | None, mtbf: float | None, mttr: float | None, on_failure: str | None
) -> "Noise":
    """Build the noise model from the five noise flags."""
    from twin.noise import Noise

    return from_flags(
        Noise,
        spread=("--noise", noise),
        remanufacturing_spread=("--remanufacturing-noise", remanufacturing),
        mean_time_between_failures=("--mtbf", mtbf),
        mean_time_to_repair=("--mttr", mttr),
        batch=("--on-failure", on_failure),
    )
