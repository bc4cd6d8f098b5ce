// What is wrong with the open page, and where its links lead.
async () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const faults = [];
  const article = document.querySelector("article.bd-article");
  await window.MathJax?.startup?.promise;
  for (const fold of all("details", article)) fold.open = true;

  for (const maths of all(".math", article)) {
    // An unknown command is no error to MathJax: it is drawn in red.
    const broken = maths.querySelector("mjx-merror, merror, [mathcolor=red]");
    if (broken || !maths.querySelector("mjx-container")) faults.push(`maths: ${maths.textContent}`);
  }
  for (const image of all("img")) {
    await image.decode().catch(() => faults.push(`broken image: ${image.src}`));
  }

  const copy = article.cloneNode(true);
  const code = "script, .math, .cell_input, code, div[class*=highlight-]:not(.output)";
  for (const node of all(code, copy)) node.replaceWith("…");
  for (const node of all("dl.py", copy)) node.remove(); // docstrings do speak of NaN
  const patterns = {
    "not a number": /\b(nan|undefined)\b|<NA>|\[object \w+\]/,
    "raw markup": /\$\S[^$\n]*\$|\\[a-z]{3,}|\{(numref|ref|eq|doc|eval|cite\S*|glue\S*)\}|\*\*\w|:::/,
    "empty value": /\(\s*\)|\{\w+\}/,
  };
  const outputs = all(".cell_output", copy).map((node) => node.textContent).join("\n");
  if (/\bNaN\b/.test(outputs)) faults.push("not a number: NaN in a cell's output");
  for (const [fault, pattern] of Object.entries(patterns)) {
    const found = pattern.exec(copy.textContent);
    const from = Math.max(0, found?.index - 40);
    if (found) faults.push(`${fault}: ${found.input.slice(from, from + 100)}`);
  }
  for (const node of all(".pasted-text, .pasted-inline, .caption-text, strong, a.reference", copy)) {
    if (!node.textContent.trim() && !node.querySelector("img")) faults.push(`empty value: ${node.outerHTML}`);
  }

  const { scrollWidth, clientWidth } = document.documentElement;
  if (scrollWidth > clientWidth) {
    const widest = all("*", article).findLast((n) => n.getBoundingClientRect().right >= scrollWidth - 1);
    faults.push(`sideways scroll: ${scrollWidth} px, perhaps at ${widest?.outerHTML.slice(0, 100)}`);
  }
  const links = all("a[href]").map((link) => link.href);
  return { faults, links, maths: all("mjx-container", article).length };
}
