"""A surface is what programs can rely on: for each name, a list of facts about it.

A later version may add names and facts, and must keep the old ones. A fact that starts with
`NEEDS` binds the caller and not memifs, so there the rule is reversed: it may go, but not come.
"""

Surface = dict[str, list[str]]
NEEDS = "needs "


def breaches(old: Surface, new: Surface) -> list[str]:
    """Each way in which a program written against `old` could fail on `new`."""
    found = []
    for name, facts in old.items():
        if name not in new:
            found.append(f"{name} is gone")
            continue
        lost = [fact for fact in facts if fact not in new[name] and not fact.startswith(NEEDS)]
        demands = [fact for fact in new[name] if fact not in facts and fact.startswith(NEEDS)]
        found += [f"{name} has lost: {fact}" for fact in lost]
        found += [f"{name} now {fact}" for fact in demands]
    return found
