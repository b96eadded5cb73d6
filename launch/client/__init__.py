"""What the cluster script does on the machine where it is typed."""

from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


def agrees(question: str) -> bool:
    """With nobody there to answer, the answer is no."""
    try:
        return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        print()
        return False
