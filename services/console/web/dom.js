// Pages describe themselves as trees of h(), and render() brings the DOM in line.
// Text only ever becomes a text node, so no name or message can turn into markup.

/** @typedef {Record<string, any>} Props */
/** @typedef {{tag: string, props: Props, children: Shown[]}} Tag */
/** @typedef {Tag | string} Shown */
/** @typedef {Tag | string | number | boolean | null | undefined | Array<any>} Child */

/**
 * @param {string} selector a tag with its classes, as in `td.number`
 * @param {Props | null} [props] attributes, `on…` handlers, and `key`, whose change makes a new element
 * @param {...Child} children
 * @returns {Tag}
 */
export function h(selector, props, ...children) {
  const [tag, ...classes] = selector.split('.');
  if (props?.class) classes.push(props.class);
  return {tag: tag || 'div', props: {...props, class: classes.join(' ') || undefined}, children: flatten(children)};
}

/**
 * What is left out keeps its place as an empty text, so that its siblings keep their elements.
 * @param {Child[]} children @returns {Shown[]}
 */
function flatten(children) {
  return children.flatMap(child => {
    if (Array.isArray(child)) return flatten(child);
    if (child === null || child === undefined || typeof child === 'boolean') return '';
    return typeof child === 'number' ? String(child) : child;
  });
}

const svgSpace = 'http://www.w3.org/2000/svg';
/** @type {WeakMap<Node, Tag>} */
const described = new WeakMap();

/** @param {Element} parent @param {Shown[]} children */
export function render(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    const node = typeof child === 'string' ? asText(old, child) : asElement(parent, old, child);
    if (!old) parent.append(node);
    else if (node !== old) old.replaceWith(node);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/** @param {Node | undefined} old @param {string} text */
function asText(old, text) {
  if (!(old instanceof Text)) return new Text(text);
  if (old.data !== text) old.data = text;
  return old;
}

/** @param {Element} parent @param {Node | undefined} old @param {Tag} next */
function asElement(parent, old, next) {
  let before = old && described.get(old);
  let element = /** @type {Element} */ (old);
  if (before === next) return element;
  if (!before || before.tag !== next.tag || before.props.key !== next.props.key) {
    const inSvg = next.tag === 'svg' || parent.namespaceURI === svgSpace;
    element = inSvg ? document.createElementNS(svgSpace, next.tag) : document.createElement(next.tag);
    before = undefined;
  }
  render(element, next.children); // first, so that a select has the option that its value names
  for (const name in {...before?.props, ...next.props}) {
    const value = next.props[name];
    if (name !== 'key' && (value !== before?.props[name] || name === 'checked')) setProp(element, name, value);
  }
  described.set(element, next);
  return element;
}

/** @param {any} element @param {string} name @param {any} value */
function setProp(element, name, value) {
  if (name.startsWith('on')) element[name] = value && ((/** @type {Event} */ event) => { value(event); redraw(); });
  else if (name === 'value') { if (element.value !== String(value ?? '')) element.value = value ?? ''; }
  else if (name === 'checked') element.checked = value;
  else if (name === 'style') element.style.cssText = value ?? '';
  else if (value === undefined || value === false) element.removeAttribute(name);
  else element.setAttribute(name, value === true ? '' : value);
}

let draw = () => {};
let asked = false;

/** @param {Element} root @param {() => Child[]} view */
export function mount(root, view) {
  draw = () => render(root, flatten(view()));
  redraw();
}

/** Draws the page again before the next frame. Every handler does so by itself. */
export function redraw() {
  if (asked) return;
  asked = true;
  requestAnimationFrame(() => { asked = false; draw(); });
}

/** @param {Event} event the text in the field that it came from */
export const valueOf = event => /** @type {HTMLInputElement} */ (event.target).value;
