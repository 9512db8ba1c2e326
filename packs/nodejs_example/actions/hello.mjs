export function run({ name = "Node.js" }) {
  return { message: `Hello, ${name}` };
}
