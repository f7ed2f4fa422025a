// Requests to the server, whose addresses all begin with the token.

const root = new URL("..", import.meta.url);
export const address = (path) => new URL(path, root).href;
export const serverInfo = {};

export async function ask(path, body, method = body === undefined ? "GET" : "POST") {
  let response;
  try {
    const sent = body instanceof Blob ? body : JSON.stringify(body);
    const send = () => fetch(address(path), { method, body: sent, keepalive: method === "DELETE" });
    // One dropped connection does not mean that the server has gone, and a GET can be repeated.
    response = await (method === "GET" ? send().catch(send) : send());
  } catch {
    throw new Error("wearcast has stopped. Save the job, and run `wearcast serve` again.");
  }
  const answer = await response.json().catch(() => ({ error: "The server refused this page." }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export function upload(file) {
  if (file.size > serverInfo.most_bytes) {
    throw new Error(`${file.name} is over the page's limit of ${serverInfo.most_bytes / 1e6} MB.`);
  }
  return ask(`uploads?name=${encodeURIComponent(file.name)}`, file);
}

// Uploads, as an order names them.
export const keysOf = (files) => Object.fromEntries(Object.entries(files).map(([name, file]) => [name, file.key]));

// Runs one order at a time. A newer one cancels the older, whose messages are dropped.
export class Lane {
  #name;
  #current = null;
  #sent = Promise.resolve();

  constructor(name) {
    this.#name = `${name} ${crypto.randomUUID()}`;
    addEventListener("pagehide", () => this.cancel());
  }

  async run(order, onMessage) {
    const run = (this.#current = {});
    const isWanted = () => this.#current === run;
    try {
      // In turn, so that the server too knows which is the newer.
      const started = this.#sent.then(() => isWanted() && ask("runs", { ...order, lane: this.#name }));
      this.#sent = started.catch(() => {});
      run.started = started;
      const { key } = await started;
      for (let seen = 0; isWanted(); ) {
        for (const message of await ask(`runs/${key}?seen=${seen}`)) {
          seen += 1;
          if (isWanted()) onMessage(message, key);
          if (message.over) return void (run.started = null);
        }
      }
    } catch (error) {
      if (isWanted()) onMessage({ error: error.message, over: true });
    }
  }

  // Ends the work, but goes on listening for what there is to show for it.
  async stop() {
    const run = await this.#current?.started?.catch(() => {});
    if (run) await ask(`runs/${run.key}`, {});
  }

  async cancel() {
    const started = this.#current?.started;
    this.#current = null;
    const run = await started?.catch(() => {});
    if (run) await ask(`runs/${run.key}`, undefined, "DELETE").catch(() => {});
  }
}
