"""The compiled scans stop exactly where regular expressions do, wherever a word falls in a block of 64 bytes."""

import random
import re

import numpy as np

from scylla_scip.scip.reading import skim

NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
FIELDS = [b"1", b"-2.5", b".5e+3", b"7.", b"1", b"12345.678", b"x", b"1,5", b"1e", b"-", b"\xc3\xa9", b"9" * 70]
LP_WORDS = [
    b"End",
    b"eND",
    b"NaN",
    b"Bounds",
    b"bound",
    b"1,5",
    b",",
    b"x(1,2)",
    b"demand",
    b"name",
    b"n",
    b"d",
    b"1.5",
]
LP_GAPS = [b"", b" ", b" ", b"\n", b"+", b":", b"\\", b" " * 61, b" x" * 40 + b" "]


def array(text):
    return np.frombuffer(text, np.uint8)


def random_mps_line(generator):
    fields = generator.choices(FIELDS, k=generator.choice([0, 2, 3, 3, 5, 5, 9]))
    gaps = [generator.choice([b" ", b"\t"]) * generator.choice([1, 1, 2, 17, 63, 64, 130]) for _ in fields]
    start = generator.choice([b""] * 10 + [b"*", b"RHS"])
    return (
        start + b"".join(gap + field for gap, field in zip(gaps, fields, strict=True)) + generator.choice([b"", b" "])
    )


def is_doubtful(line):
    fields = line.split()
    if not fields or line.startswith(b"*"):
        return False
    return not line[:1].isspace() or len(fields) not in (3, 5) or not all(map(NUMBER.fullmatch, fields[2::2]))


def test_the_mps_scan_stops_at_the_first_doubtful_line():
    generator = random.Random(0)
    required = np.full(skim.MOST_FIELDS + 1, skim.NEVER, np.uint8)
    required[[3, 5]] = 0b100, 0b10100
    for _ in range(3000):
        lines = [random_mps_line(generator) + b"\n" for _ in range(4)]
        first = next((number for number, line in enumerate(lines) if is_doubtful(line)), len(lines))
        found = skim.next_doubtful_mps_line(array(b"".join(lines)), 0, required, np.zeros(skim.MOST_FIELDS, np.uint64))
        assert found == sum(map(len, lines[:first])), lines


def test_the_lp_scan_stops_at_the_first_notable_word():
    generator = random.Random(0)
    for _ in range(3000):
        text = b"".join(generator.choice(LP_GAPS) + generator.choice(LP_WORDS) for _ in range(4)) + b"\n"
        words = re.finditer(rb"\\.*|[^\s+:\\]+", text)
        notable = (word.start() for word in words if re.fullmatch(rb"(?i)end|nan|bounds?|\d*\.?\d*,.*", word[0]))
        assert skim.next_notable_lp_word(array(text), 0) == next(notable, len(text)), text
