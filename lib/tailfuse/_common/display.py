"""How results show themselves, in a terminal and in a notebook."""

from html import escape

import pandas as pd


class Summarized:
    """A result that shows a sentence and a small table in place of its arrays."""

    def _summary(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        sentence, table = self._summary()
        return f"{sentence}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}"

    def _repr_html_(self) -> str:
        sentence, table = self._summary()
        body = table.to_html(float_format="{:.3f}".format, na_rep="", border=0)
        # The classes keep a name such as $x$ from being read as maths.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(sentence)}</p>{body}</div>'
