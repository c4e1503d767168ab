// A message as a tree, in which a field or a list can be tapped. The nodes are from web/picking/tree.py.
import { html } from "../../lib/preact.js";
import { plural } from "../../lib/words.js";

const isSamePath = (one, other) => JSON.stringify(one) === JSON.stringify(other);

// Returns the node at this path, if the message has it.
export function nodeAt(node, path) {
  if (!node || isSamePath(node.path, path)) return node;
  return node.children?.map((child) => nodeAt(child, path)).find(Boolean);
}

export function Tree({ root, onPick }) {
  if (root.kind === "object") return html`<${Children} node=${root} onPick=${onPick} />`;
  return html`<${Branch} node=${root} onPick=${onPick} />`;
}

const Children = ({ node, onPick }) => html`<ul class="tree">
  ${node.children.map((child) => html`<li key=${child.name}><${Branch} node=${child} onPick=${onPick} /></li>`)}
  ${node.omitted > 0 && html`<li class="hint">And ${node.omitted} more, which are not shown here.</li>`}
  ${node.omitted + node.children.length === 0 && html`<li class="hint">Empty</li>`}
</ul>`;

function Branch({ node, onPick }) {
  const choice = (sample) => html`<button type="button" class="choice" onClick=${() => onPick(node)}>
    <strong class="grow">${node.name}</strong> <span class="sample clipped">${sample}</span>
  </button>`;
  if (!node.children) return choice(node.text);

  const children = html`<${Children} node=${node} onPick=${onPick} />`;
  if (!node.columns) return html`<details open><summary>${node.name}</summary>${children}</details>`;
  return html`
    ${choice(`Table of ${plural(node.children.length + node.omitted, "row")}`)}
    <details class="items"><summary>Or one of its items</summary>${children}</details>
  `;
}
