"""A progress bar for terminals and notebooks."""

from tqdm import tqdm

# Quicker work shows no bar.
DELAY_SECONDS = 1


class Bar:
    """Shows how far some work has come, and clears itself when its `with` block ends."""

    def __init__(self) -> None:
        layout = "{desc} [{bar:40}] {percentage:3.0f}% {elapsed}"
        self._bar = tqdm(total=1.0, bar_format=layout, delay=DELAY_SECONDS, leave=False, miniters=0)

    def show(self, stage: str, fraction: float) -> None:
        self._bar.set_description_str(stage, refresh=False)
        self._bar.n = min(fraction, 1.0)
        self._bar.update(0)

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
