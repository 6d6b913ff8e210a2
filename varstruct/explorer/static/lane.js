// Asking the server. A lane holds one question at a time: a newer one hangs up on the older, which ends its work.

const GONE = "The server does not answer. Start `varstruct explore` again, and open the address that it prints.";

export class Lane {
  #asking = null;
  #timer = null;

  cancel() {
    clearTimeout(this.#timer);
    this.#asking?.abort();
  }

  /** Ask once no newer question has come for so many milliseconds. */
  askAfter(milliseconds, ...request) {
    this.cancel();
    this.#timer = setTimeout(() => this.ask(...request), milliseconds);
  }

  /** Hand each piece of news to `take`. A failure comes as news too. */
  async ask(job, question, take) {
    this.cancel();
    const { signal } = (this.#asking = new AbortController());
    for await (const news of answers(job, question, signal)) {
      if (!signal.aborted) take(news);
    }
  }
}

async function* answers(job, question, signal) {
  try {
    const address = new URL(`../ask/${job}`, import.meta.url);
    const response = await fetch(address, { method: "POST", body: JSON.stringify(question), signal });
    if (!response.ok) return yield { error: await response.text() };
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", part; !(part = await reader.read()).done; ) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      yield* lines.filter(Boolean).map((line) => JSON.parse(line));
    }
  } catch {
    yield { error: GONE };
  }
}
