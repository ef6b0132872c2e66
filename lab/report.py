"""Turns the records of `alst-lab experiment` into tables.md and figures, in the same folder."""
import argparse
from pathlib import Path

from figures import save_figures
from records import Records
from tables import all_tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    records = Records(folder)
    tables = all_tables(records)
    (folder / "tables.md").write_text(tables, encoding="utf-8")
    save_figures(records, folder)
    print(f"{tables}\nThe tables and figures are in {folder}")


if __name__ == "__main__":
    main()
