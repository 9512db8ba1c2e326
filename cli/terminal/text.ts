/** Users' text stays text: nothing in it may move the cursor, set a title or turn a line around. */

const CONTROLS = /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

const escaped = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** The escapes are JSON's, so this is also safe to apply to a JSON document. */
export const printable = (text: string) => text.replaceAll("\r\n", "\n").replace(CONTROLS, escaped);

export const oneLine = (text: string) => printable(text).replace(/\s*[\n\t]\s*/g, " ");

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Style = keyof typeof STYLES;

export const isFancy = (stream: NodeJS.WriteStream) => stream.isTTY && process.env.TERM !== "dumb";

export function paint(
  style: Style | undefined,
  text: string,
  stream: NodeJS.WriteStream = process.stdout,
): string {
  return style && isFancy(stream) && !process.env.NO_COLOR ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** Progress and advice, which go to stderr so that stdout holds only results. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${paint("yellow", "warning:", process.stderr)} ${printable(text)}\n`);
}
