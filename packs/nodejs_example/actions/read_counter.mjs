export function run({ counter, rule_ref }) {
  return { message: `Counter value is ${counter} (from rule: ${rule_ref})`, counter, rule_ref };
}
