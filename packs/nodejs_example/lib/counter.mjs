async function postToApi(path, body) {
  const response = await fetch(`${process.env.ATTUNE_API_URL}/api/v1${path}`, {
    method: "POST",
    headers: { authorization: `Bearer ${process.env.ATTUNE_API_TOKEN}`, "content-type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(30_000),
  });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error);
  return reply.data;
}

export async function count(rule, post = postToApi) {
  const { value } = await post(`/rules/${rule.ref}/counter/increment`, {});
  const payload = {
    counter: value,
    rule_ref: rule.ref,
    sensor_ref: process.env.ATTUNE_SENSOR_REF,
    fired_at: new Date().toISOString(),
  };
  // Without rule_ref, every rule on the trigger would fire for this one's count.
  await post("/events", { trigger_ref: rule.trigger_ref, rule_ref: rule.ref, payload });
}
