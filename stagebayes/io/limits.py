"""Sizes far above real use, beyond which input is refused before it can exhaust the memory."""

from stagebayes._checks import InputError

MOST = {
    "bytes, unpacked": 1_000_000_000,
    "rows": 10_000_000,
    "columns": 20_000,
    "cells": 200_000_000,
    "stages": 500,
}


def within_limit(source: str, what: str, size: int, bound: str = "") -> None:
    if size > MOST[what]:
        raise InputError(
            f"{source} has {bound}{size:,} {what}, and the limit is {MOST[what]:,}. Split the "
            "data, or remove what is not part of the table."
        )
