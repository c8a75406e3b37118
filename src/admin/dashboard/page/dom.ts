/* Everything on the page is made here, and a string only ever becomes a text node or an attribute's value. */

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

/** Changes only what differs, so that a selection, the focus and a tooltip outlast each update. */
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
    // The Content-Security-Policy allows styles through the object model alone.
    if (name === 'style') present.style.cssText = value;
    else present.setAttribute(name, value);
  }
  render(present, ...wanted.childNodes);
}

/** A string in place of the attributes is the class. */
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
