"""A progress bar for long passes over a file."""

from typing import Any

from tqdm import tqdm


class PassBar:
    """Shows the current pass once it has lasted half a second, and clears it at its end."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._pass = 0
        self._bar: Any = None

    def __call__(self, passes: int, columns_done: int, _problems_done: int) -> None:
        if passes != self._pass:
            self.close()
            self._pass = passes
            label = f"pass {passes}"
            self._bar = tqdm(
                desc=label, total=self._columns, unit=" columns", delay=0.5, leave=False
            )
        if self._bar is not None:
            self._bar.update(min(columns_done, self._columns) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._pass = None, 0
