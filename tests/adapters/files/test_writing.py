import json
import os
from pathlib import Path

import pytest

from adapters.files.writing import json_text, write_file
from scheduler import InputError
from tests.support.starter import plant_document


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "new" / "a.json", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="cannot be written: No space left"):
        write_file(tmp_path / "new" / "a.json", "new")
    assert [path.read_text() for path in (tmp_path / "new").iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX")
def test_links_modes_and_pipes_survive_a_write(tmp_path):
    target, link, pipe = tmp_path / "target", tmp_path / "link", tmp_path / "pipe"
    target.touch(0o600)
    link.symlink_to(target)
    write_file(link, "text")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "text", 0o600)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, "through")
        assert (reader.read(), Path(pipe).is_fifo()) == (b"through", True)


@pytest.mark.parametrize("document", [plant_document(), {}, [], {"a": {}, "b": [{"c": [{}]}, 1], "é": [[1]]}])
def test_laid_out_json_reads_back(document):
    assert json.loads(json_text(document)) == document
