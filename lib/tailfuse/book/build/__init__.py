"""The book's build: from the chapters' sources to executed notebooks, and from those to the site.

`runner` takes a request through `chapters` and `execute`. `sphinxext` and `pages` then turn each
executed notebook into a page. No chapter imports any of this.
"""
