import re
from pathlib import Path


def test_the_examples_on_the_embedding_page_run(tmp_path, monkeypatch):
    page = Path(__file__).parents[2] / "docs" / "embedding.md"
    examples, names = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL), {}
    monkeypatch.chdir(tmp_path)
    for example in examples:
        exec(example, names)
    assert {path.name for path in tmp_path.iterdir()} == {"trial.semgz", "check.png", "db", "db.semgz"}
