const BLOCK_CHARS = 16_384;

/** Cuts text into blocks, at the ends of lines where it can, and never inside a character. */
export function blocksOf(text: string): string[] {
  const blocks: string[] = [];
  for (let start = 0; start < text.length; ) {
    let block = text.slice(start, start + BLOCK_CHARS);
    if (start + BLOCK_CHARS < text.length) {
      block = block.slice(0, block.lastIndexOf("\n") + 1) || block.replace(/[\ud800-\udbff]$/, "");
    }
    blocks.push(block);
    start += block.length;
  }
  return blocks;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the terminal's colour and cursor codes
const TERMINAL_CODES = /\u001b\[[\d;?]*[A-Za-z]/g;

export const withoutTerminalCodes = (text: string) => text.replace(TERMINAL_CODES, "");
