"""`hmrs schema`: write machine-readable descriptions of the messages and files."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write asyncapi.json and each <name>.schema.json here.")
    ] = None,
) -> None:
    """Write JSON Schemas and an AsyncAPI 3 document.

    The schemas describe every message and file. Without --out it prints only the AsyncAPI document, which holds the
    schema of every message.
    """
    import json

    from adapters.files.writing import emit, make_folder
    from adapters.mqtt.schemas import asyncapi_document, json_schemas

    documents = {"asyncapi.json": asyncapi_document()}
    if out:
        make_folder(out)
        documents |= {f"{name}.schema.json": schema for name, schema in json_schemas().items()}
    for name, document in documents.items():
        emit(json.dumps(document, indent=2) + "\n", out and out / name)
        if out:
            print(out / name)
