// Talks to the server. Every address is beside this file's, and so carries the token.

async function request(name, query, options) {
  let response;
  try {
    response = await fetch(new URL(`${name}?${new URLSearchParams(query)}`, import.meta.url), options);
  } catch {
    throw new Error("unbraid annotate is no longer running");
  }
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response.headers.get("Content-Type") === "application/json" ? response.json() : response.arrayBuffer();
}

export const get = (name, query = {}) => request(name, query);

export const post = (name, fields = {}) =>
  request(name, {}, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) });

export const recording = await get("recording");
