"""Print Markdown tables, a row as soon as it is known."""


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    line(*names)
    line(*["---"] * len(names))
