import { printable } from '../common/text.js';

type Child = Node | string | number | undefined;
type Attributes = Record<string, string | number>;

/** Strings only ever become text nodes, so nothing that a peer names can be markup. */
function fill<T extends Element>(element: T, attributes: Attributes, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children.map((child) => (child instanceof Node ? child : printable(String(child ?? '')))));
  return element;
}

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function show(id: string, ...children: Child[]): void {
  const element = document.getElementById(id);
  element?.replaceChildren();
  if (element) fill(element, {}, children);
}

export function styled(element: HTMLElement, property: string, value: string): HTMLElement {
  element.style.setProperty(property, value);
  return element;
}

/** A column is a heading and its cells' classes: `tight` never wraps, and `optional` is left out on a phone. */
export function table(columns: [heading: string, classes?: string][], rows: Child[][], whenEmpty: string): HTMLElement {
  if (rows.length === 0) return html('p', { class: 'soft' }, whenEmpty);
  const line = (tag: string, cells: Child[]): HTMLElement =>
    html('tr', {}, ...cells.map((cell, i) => html(tag, { class: columns[i]?.[1] ?? '' }, cell)));
  return html(
    'table',
    {},
    line(
      'th',
      columns.map(([heading]) => heading),
    ),
    ...rows.map((cells) => line('td', cells)),
  );
}

/** A node's name without its scheme, for where space is short. */
export function shortName(eid: string, longest = 18): string {
  const name = eid.replace(/^dtn:\/\/|\/$/g, '');
  return name.length > longest ? `${name.slice(0, longest - 1)}…` : name;
}
