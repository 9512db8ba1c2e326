/** Doubles, except that integers keep every digit and any two numbers compare exactly. */
import { ExactNumber, numberFromDigits } from "../../schema/json.ts";
import { type Arithmetic, fault } from "./syntax.ts";

export type Numeric = number | ExactNumber;

const INTEGER = /^-?\d{1,300}$/;
const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function isNumeric(value: unknown): value is Numeric {
  return typeof value === "number" || value instanceof ExactNumber;
}

export function hasIntegerDigits(value: Numeric): boolean {
  return INTEGER.test(String(value));
}

/** Undefined unless the whole text is a decimal number. */
export function parseNumber(text: string): Numeric | undefined {
  const trimmed = text.trim();
  if (!DECIMAL.test(trimmed) || trimmed === "" || !Number.isFinite(Number(trimmed))) return undefined;
  const digits = trimmed.replace(/^\+/, "");
  return INTEGER.test(digits) ? numberFromDigits(String(BigInt(digits))) : Number(digits);
}

/** The value is `sign × 0.digits × 10^exponent`, with no zero at either end of the digits. */
function decimalOf(value: Numeric): { sign: number; digits: string; exponent: number } {
  const [, minus, whole = "", fraction = "", power = "0"] = DECIMAL.exec(String(value)) ?? [];
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first === -1) return { sign: 0, digits: "", exponent: 0 };
  let end = all.length;
  while (all.charAt(end - 1) === "0") end--;
  return {
    sign: minus === "-" ? -1 : 1,
    digits: all.slice(first, end),
    exponent: whole.length - first + Number(power),
  };
}

/** The same text for numbers of the same value, however they were written. */
export function canonicalNumber(value: Numeric): string {
  const { sign, digits, exponent } = decimalOf(value);
  return `${sign}.${digits}e${exponent}`;
}

export function compareNumbers(a: Numeric, b: Numeric): number {
  const [roughA, roughB] = [Number(a), Number(b)];
  if (roughA !== roughB) return roughA - roughB;
  if (typeof a === "number" && typeof b === "number") return 0;
  const [x, y] = [decimalOf(a), decimalOf(b)];
  if (x.sign !== y.sign) return x.sign - y.sign;
  return x.sign * (x.exponent - y.exponent || Number(x.digits > y.digits) - Number(x.digits < y.digits));
}

export function calculate(operator: Arithmetic, a: Numeric, b: Numeric): Numeric {
  const [x, y] = [Number(a), Number(b)];
  if (y === 0 && (operator === "/" || operator === "%")) throw fault("division by zero");
  const rough = finite({ "+": x + y, "-": x - y, "*": x * y, "/": x / y, "%": x % y }[operator]);
  const fitsDouble = [x, y, rough].every((value) => Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  if (fitsDouble || !hasIntegerDigits(a) || !hasIntegerDigits(b)) return rough;
  const [m, n] = [BigInt(String(a)), BigInt(String(b))];
  if (operator === "/" && m % n !== 0n) return rough;
  const exact = { "+": () => m + n, "-": () => m - n, "*": () => m * n, "/": () => m / n, "%": () => m % n };
  return numberFromDigits(String(exact[operator]()));
}

/** Also turns -0 into 0. */
export function finite(value: number): number {
  if (!Number.isFinite(value)) throw fault("the number is too large");
  return value + 0;
}
