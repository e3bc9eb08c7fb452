/** The one way to read text and JSON that a person typed or a Windows program saved. */
import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { errorMessage, fileError, InputError } from "./errors.js";

/** For files that are read whole. Traces are streamed, and may be of any size. */
const MAX_TEXT_BYTES = 32 * 2 ** 20;

/** Without a byte-order mark, UTF-16 shows by the zero half of each ASCII character. */
function utf16Of(head: Uint8Array): string | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const sample = head.subarray(0, 1024);
  const zeros = [0, 0];
  sample.forEach((byte, index) => (zeros[index % 2] += byte === 0 ? 1 : 0));
  if (Math.max(...zeros) <= sample.length / 4) return undefined;
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}

/** The code pages that leave ASCII alone, by the names that chardet and TextDecoder share. */
const CODE_PAGES = /^(windows-125\d|ISO-8859-\d|KOI8-R|Shift_JIS|EUC-(JP|KR)|GB18030|Big5)$/;

/** A decoder for the text that begins with `head`, which may end inside a character. */
export async function decoderFor(head: Uint8Array): Promise<InstanceType<typeof TextDecoder>> {
  const utf16 = utf16Of(head);
  if (utf16) return new TextDecoder(utf16);
  const endOfAscii = head.findLastIndex((byte) => byte < 0x80) + 1;
  if (isUtf8(head.subarray(0, endOfAscii))) return new TextDecoder();
  const { analyse } = await import("chardet");
  const guess = analyse(head.subarray(0, 64 * 1024)).find(({ name }) => CODE_PAGES.test(name));
  return new TextDecoder(guess?.name ?? "windows-1252");
}

/** Decodes all of `chunks`, whatever their encoding, and drops a byte-order mark. */
export async function readText(chunks: AsyncIterable<Uint8Array>, path: string): Promise<string> {
  const parts: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > MAX_TEXT_BYTES) {
      throw new InputError(`${path} is over ${MAX_TEXT_BYTES >> 20} MiB. Is it the right file?`);
    }
    parts.push(Buffer.from(chunk));
  }
  const bytes = Buffer.concat(parts);
  return (await decoderFor(bytes)).decode(bytes);
}

export async function readTextFile(path: string): Promise<string> {
  try {
    return await readText(createReadStream(path), path);
  } catch (error) {
    throw error instanceof InputError ? error : fileError("read", path, error);
  }
}

/** Whether more text could still make `prefix` valid JSON. */
function couldContinue(prefix: string): boolean {
  try {
    JSON.parse(prefix);
    return true;
  } catch (error) {
    const message = errorMessage(error);
    const position = Number(/ at position (\d+)/.exec(message)?.[1]);
    return message.startsWith("Unexpected end") || position >= prefix.length;
  }
}

/** V8 gives a position for only some faults, so the longest sound prefix is found by bisection. */
function faultOffset(text: string): number {
  let [low, high] = [0, text.length];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (couldContinue(text.slice(0, middle))) low = middle;
    else high = middle - 1;
  }
  return low;
}

function describeFault(text: string, offset: number): string {
  const found = text[offset];
  if (found === undefined) return "the text ends early. Close each bracket and quote.";
  if ("]}".includes(found) && text.slice(0, offset).trimEnd().endsWith(",")) {
    return `a comma comes before "${found}". Remove it.`;
  }
  if ("/#".includes(found)) return "JSON has no comments. Remove it.";
  if ("'‘’“”„".includes(found)) return `${found} is not a JSON quote. Use straight double quotes.`;
  return `${JSON.stringify(found)} is not expected. Check the commas, quotes and numbers there.`;
}

export function parseJson(text: string, path: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (text.trim() === "") throw new InputError(`${path} is empty. It should hold JSON.`);
    const offset = faultOffset(text);
    const lines = text.slice(0, offset).split(/\r\n|\r|\n/);
    const place = `line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
    throw new InputError(`${path} is not valid JSON: at ${place}, ${describeFault(text, offset)}`);
  }
}

function parseFormat(format: unknown): { kind: string; version: number } | undefined {
  const match = typeof format === "string" && /^hushgate-([a-z-]+)\/(\d+)$/.exec(format);
  return match ? { kind: match[1], version: Number(match[2]) } : undefined;
}

/** Refuses a file whose `format` key is missing, of another kind, or of another version. */
export function checkFormat(
  found: unknown,
  expected: `hushgate-${string}/${number}`,
  path: string,
): void {
  if (found === expected) return;
  const [theirs, ours] = [parseFormat(found), parseFormat(expected)];
  if (theirs && ours && theirs.kind !== ours.kind) {
    throw new InputError(`${path} is a ${theirs.kind} file. Give a ${ours.kind} file here.`);
  }
  if (theirs && ours && theirs.version > ours.version) {
    throw new InputError(
      `${path} has format ${String(found)}, which is newer than the ${expected} ` +
        "that this version reads. Upgrade Hushgate.",
    );
  }
  const problem = found === undefined ? "is missing" : `is ${JSON.stringify(found)}`;
  throw new InputError(
    `${path} is not a ${ours?.kind} file: "format" ${problem}. It should be "${expected}".`,
  );
}
