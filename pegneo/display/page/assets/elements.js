"use strict";

const byId = (id) => document.getElementById(id);

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Strings among the children become text nodes, so they are never read as markup. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** One line of text, which is whole in its tooltip where it doesn't fit. */
function line(className, text) {
  return Object.assign(element("span", `line ${className}`, text), { title: text });
}

function figure(item) {
  return element("span", item.estimated ? "figure estimated" : "figure", item.figure);
}

function bar(p) {
  const filled = element("span", "");
  filled.style.width = `${100 * p}%`;
  return element("span", "bar", filled);
}
