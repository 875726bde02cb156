// Requests to the explorer's server. Aborting one cancels its work there.

const LOST = "the explorer cannot be reached; is `memifs explore` still running?";

/**
 * Rejects with the server's message if it refuses.
 * @param {string} path
 * @param {Blob | object} body
 * @param {AbortSignal} [signal]
 */
export async function post(path, body, signal) {
  const sent = body instanceof Blob ? body : JSON.stringify(body);
  const response = await fetch(path, { method: "POST", body: sent, signal }).catch((error) => {
    throw signal?.aborted ? error : new Error(LOST);
  });
  if (response.ok) return response;
  const isOurs = response.headers.get("Content-Type") === "application/json";
  throw new Error(isOurs ? (await response.json()).error : await response.text());
}

/**
 * The subjects are listed in answers.py.
 * @param {string} subject
 * @param {object} question
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>}
 */
export async function ask(subject, question, signal) {
  const answer = await (await post(`ask/${subject}`, question, signal)).json();
  if (signal?.aborted) throw new Error("the answer is no longer wanted");
  return answer;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** Work of one kind, of which only the latest is wanted. */
export class Latest {
  controller = new AbortController();

  /** Abort what is under way, and give the signal for what comes next. */
  restart() {
    this.controller.abort();
    this.controller = new AbortController();
    return this.controller.signal;
  }
}
