import json

from nsv.cli import main


def test_the_ledger_has_rows_from_the_last_execution(chapter, capsys):
    chapter("first_tomogram")
    capsys.readouterr()
    assert main(["ledger", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert "01_first_tomogram" in {row["chapter"] for row in rows}
    for row in rows:
        assert {"chapter", "claim", "published", "ours", "data", "holds"} <= set(row)
        assert isinstance(row["holds"], bool) or "not run on the real data" in row["data"]
