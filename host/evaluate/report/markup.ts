/** HTML and SVG in which a string is always text: only `markup` and `trusted` make tags. */

export class Markup {
  constructor(readonly source: string) {}
}

type Part = Markup | string | number | false | undefined | Part[];

/** XML has no way to write most of these, and the direction marks can disguise a name. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\ufffe\uffff]/gu;

function sourceOf(part: Part): string {
  if (part instanceof Markup) return part.source;
  if (Array.isArray(part)) return part.map(sourceOf).join("");
  if (part === false || part === undefined) return "";
  return String(part)
    .replace(UNPRINTABLE, "\ufffd")
    .replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

export function markup(template: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(template.map((piece, i) => piece + sourceOf(parts[i])).join(""));
}

/** For what this program or its plotting library wrote, never for a name that a user gave. */
export function trusted(source: string): Markup {
  return new Markup(source);
}
