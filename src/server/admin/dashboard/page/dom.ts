/* Builds all of the page's elements. A string only ever becomes a text node or an attribute's value, never markup. */

export type Child = Node | string | false | null;
/** A name that starts with `--` is a CSS variable. */
type Attributes = Readonly<Record<string, string | number>>;

export function html(tag: string, attributes: Attributes | string, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes | string, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function find(selector: string, within: ParentNode = document): HTMLElement {
  const found = within.querySelector<HTMLElement>(selector);
  if (found === null) throw new Error(`The page has no ${selector}`);
  return found;
}

/** Sets an element's children, changing only what differs, so that selection, focus and tooltips survive updates. */
export function render(parent: Element, ...children: Child[]): void {
  const wanted = nodesOf(children);
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
  wanted.forEach((node, index) => {
    const present = parent.childNodes.item(index) as ChildNode | null;
    if (present === null) parent.append(node);
    else if (present.nodeName !== node.nodeName) present.replaceWith(node);
    else if (present instanceof Element) update(present as HTMLElement, node as HTMLElement);
    else if (present.nodeValue !== node.nodeValue) present.nodeValue = node.nodeValue;
  });
}

function update(present: HTMLElement, wanted: HTMLElement): void {
  for (const name of present.getAttributeNames())
    if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (present.getAttribute(name) === value) continue;
    // The Content-Security-Policy blocks the `style` attribute, but allows setting styles through the CSSOM.
    if (name === 'style') present.style.cssText = value;
    else present.setAttribute(name, value);
  }
  render(present, ...wanted.childNodes);
}

/** If `attributes` is a string, it is the element's class. */
function fill<Made extends HTMLElement | SVGElement>(
  element: Made,
  attributes: Attributes | string,
  children: Child[],
): Made {
  for (const [name, value] of Object.entries(
    typeof attributes === 'string' ? { class: attributes } : attributes,
  )) {
    if (name.startsWith('--')) element.style.setProperty(name, String(value));
    else if (value !== '') element.setAttribute(name, String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

function nodesOf(children: Child[]): Node[] {
  return children.flatMap((child) => (typeof child === 'string' ? new Text(child) : child || []));
}
