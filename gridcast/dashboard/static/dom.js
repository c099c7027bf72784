// Views describe the page with `h`, and `patch` changes only what differs, so that focus, scroll
// positions and half-typed input survive live updates. A string is always text, never markup.

/** `name` is a tag with classes, as in "p.note". `draw` fills an element that has no children. */
export function h(name, props, ...children) {
  const [tag, ...classes] = name.split(".");
  const all = [...classes, props?.class].filter(Boolean).join(" ");
  return { tag, props: { ...props, class: all || null }, children: children.flat(Infinity) };
}

export function patch(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    const node = child?.tag ? element(old, child) : text(old, child);
    if (!old) parent.append(node);
    else if (node !== old) old.replaceWith(node);
    if (child?.tag) update(node, child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function text(old, child) {
  // A child that is left out keeps its place, so that its siblings keep theirs.
  const content = child === false || child == null ? "" : String(child);
  if (old?.nodeType !== Node.TEXT_NODE) return document.createTextNode(content);
  if (old.data !== content) old.data = content;
  return old;
}

function element(old, { tag, props }) {
  const same = old?.localName === tag && old.props.key === props.key;
  return same ? old : Object.assign(document.createElement(tag), { props: {} });
}

function update(node, { props, children }) {
  for (const name of new Set([...Object.keys(node.props), ...Object.keys(props)])) {
    const value = props[name];
    if (value === node.props[name] || name === "key" || name === "draw") continue;
    if (name.startsWith("on") || name === "selected") node[name] = value;
    else if (name === "share") node.style.setProperty("--share", value);
    else if (value == null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  node.props = props;
  if (props.draw) props.draw(node);
  else patch(node, children);
}
