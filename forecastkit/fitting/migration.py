"""Formats 1 and 2 kept only a note's words. Nothing else may tell a kind from those."""

import re

from forecastkit.notes import Kind

# How each note began that a release could save. Later wordings never go here.
_OPENINGS: dict[Kind, str] = {
    "stray_days": r"Rows on .* were left out, as such days",
    "closed_times": "No value ever falls on |Some hours never have a value",
    "absent_zeros": "Many dates have no row and no value is 0",
    "varying_days": "The dates fall on varying days of the month",
    "partial_step": "The data (starts|ends) on .* covers only part of its",
    "empty_values": "Rows with no value for .* add nothing",
    "one_row": "It has one row, so it takes the panel's step",
    "revised": "Revised values .* were taken",
    "early_rows": "Rows from before .* were left out",
    "constant": "The series is constant, so",
    "not_converged": "The optimiser (of one of Auto's members )?did not converge",
    "season_left_out": "(AutoARIMA|AutoETS|Theta) left out the season",
    "short_history": r"A season of \d+ needs |With only \d+ values, Auto",
    "option_unused": "max_[dD] had no effect",
    "refitted": ".*, so the model was estimated anew",
    "regressors_dropped": "Regressors that never change here",
    "regressors_unused": "Auto could not use the regressors",
    "member_left_out": "Auto left out ",
    "no_members": "Auto fell back on the naive forecast",
}


def with_kinds(notes: list[str]) -> list[dict[str, str]]:
    """The notes as format 3 has them."""

    def kind(text: str) -> Kind:
        return next((kind for kind, start in _OPENINGS.items() if re.match(start, text)), "other")

    return [{"kind": kind(text), "text": text} for text in notes]


def add_kinds(node: object) -> None:
    """Give kinds to the notes of a saved state, and of every state inside it."""
    if isinstance(node, dict):
        # A plug-in's own data may have a key called notes too.
        if {"model", "converged", "notes"} <= node.keys():
            node["notes"] = with_kinds(node["notes"])
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        add_kinds(child)
