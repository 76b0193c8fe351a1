"""What results of earlier formats meant."""

from typing import Any

from stagebayes._checks import InputError
from stagebayes.data.formula import Formula


def recorded_formula(text: str) -> Formula:
    """From a result of any format. Format 1 took formulas that are now refused."""
    try:
        return Formula.of(text)
    except InputError:
        return formula_of_format_1(text)


def formula_of_format_1(text: str) -> Formula:
    """With the terms that were fitted, in their order: those that the library `formulae` found.

    It passed over whatever it could not read, and did not always follow R.
    """
    from formulae import model_description  # slow to import

    def written(term: Any) -> str:
        parts = getattr(term, "components", ())
        names = (
            _called(part.call) if hasattr(part, "call") else f"`{part.name}`" for part in parts
        )
        return ":".join(names) or "1"

    model = model_description(text.strip().removeprefix("~"))
    each = [written(term) for term in model.common_terms]
    each += [f"(0 + {written(t.expr)} | {written(t.factor)})" for t in model.group_terms]
    return Formula(text, Formula.of(" + ".join(each)).terms)


def _called(call: Any) -> str:
    arguments = [*call.args, *call.kwargs.values()]
    own = (f"`{each.name}`" if hasattr(each, "name") else str(each.value) for each in arguments)
    return f"{call.callee}({', '.join(own)})"
