"""Compare a folder of JSON results with the known optima: check_examples.py OPTIMA RESULTS."""

import csv
import json
import math
import sys
from pathlib import Path

with open(sys.argv[1], encoding="utf-8") as file:
    known = list(csv.DictReader(file, delimiter="\t"))

for row in known:
    result = json.loads(Path(sys.argv[2], f"{row['name']}.json").read_text())
    right = result["status"] == row["status"]
    if right and row["objective"]:
        # The listed tolerance is for a tenth of the default eps.
        tolerance = 10 * float(row["tolerance"])
        right = math.isclose(result["objective"], float(row["objective"]), rel_tol=tolerance)
    if not right:
        sys.exit(f"{row['name']}: expected {row['status']} {row['objective']}, found {result}")
print(f"{len(known)} examples have their known results")
