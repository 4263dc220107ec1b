import re
from pathlib import Path


def test_the_examples_on_the_twins_page_run():
    page = (Path(__file__).parents[2] / "docs/reference/twin.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)
    assert len(examples) == 2
    exec("\n".join(examples), {})
