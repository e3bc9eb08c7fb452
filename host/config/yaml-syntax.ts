/** Faults of YAML syntax, in words of our own: the parser's quote the line, which may hold a key. */
import { type Document, type ErrorCode, isAlias, isScalar, visit } from "yaml";

interface SyntaxFault {
  offset: number;
  problem: string;
}

const INDENT =
  "the indentation or a colon is off. Line up the keys of a group, each as key: value.";
const QUOTE = "a value starts with a symbol that YAML reserves. Put the value in 'single quotes'.";

const PROBLEMS: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: "a tab indents the line. Use spaces.",
  DUPLICATE_KEY: "this key is given twice. Keep one.",
  MULTIPLE_DOCS: 'a second document starts here. Remove the "---".',
  BAD_DQ_ESCAPE: "a backslash stands in double quotes. Use 'single quotes'.",
  MISSING_CHAR: "a quote or bracket is not closed, or a key lacks its colon and space. Add it.",
  BAD_INDENT: INDENT,
  BLOCK_AS_IMPLICIT_KEY: `${INDENT} Quote a value that has ": " in it.`,
  MULTILINE_IMPLICIT_KEY: INDENT,
  BAD_SCALAR_START: QUOTE,
  TAG_RESOLVE_FAILED: QUOTE,
};

/** What pasting from a web page brings along. */
const PASTED: [RegExp, string][] = [
  [/^ *([\w-]+: *)?\u00a0/m, "a no-break space stands for a space. Type the space again."],
  [/^```/m, "a Markdown fence is not part of the config. Remove the line."],
];

/** Also refuses aliases: one can be an unquoted password, and nested ones expand without bound. */
export function syntaxFault(text: string, document: Document): SyntaxFault | undefined {
  for (const [pattern, problem] of PASTED) {
    const offset = text.search(pattern);
    if (offset >= 0) return { offset, problem };
  }
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const problem = PROBLEMS[error.code] ?? "this is not valid YAML. Check quotes and indentation.";
    return { offset: error.pos[0], problem };
  }
  let fault: SyntaxFault | undefined;
  visit(document, {
    Node(_key, node) {
      const offset = node.range?.[0] ?? 0;
      if (isAlias(node) || node.anchor) fault ??= { offset, problem: QUOTE };
      if (isScalar(node) && node.type === "PLAIN" && /^[‘’“”„]/.test(String(node.value))) {
        fault ??= { offset, problem: "the quotes are curly. Use straight ones." };
      }
    },
  });
  return fault;
}
