// A semantic cache in front of an OpenAI-compatible endpoint:
//
//   export OPENAI_BASE_URL=...   # up to and including /v1; set OPENAI_API_KEY too if it needs one
//   export CHAT_MODEL=... EMBEDDING_MODEL=... EMBEDDING_DIM=...
//   warmfront --tables examples/semantic-cache.ts
//   redis-cli FEATURE.NEAR answers TEXT 'How do I reset my password?'       # asks the model
//   redis-cli FEATURE.NEAR answers TEXT 'How can I reset my password?'      # a hit, if the two embed closely
import { defineTables } from 'warmfront';

const TIMEOUT_MS = 60_000;

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`the environment has no ${name}`);
  return value;
}

const baseUrl = setting('OPENAI_BASE_URL').replace(/\/$/, '');
const chatModel = setting('CHAT_MODEL');
const embeddingModel = setting('EMBEDDING_MODEL');

async function post<Reply>(path: string, body: object): Promise<Reply> {
  const key = process.env.OPENAI_API_KEY;
  const response = await fetch(baseUrl + path, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(key && { authorization: `Bearer ${key}` }) },
    body: JSON.stringify(body),
    // The table's `timeout` ends the wait, but not the request.
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (response.ok) return (await response.json()) as Reply;
  // Clients see the error, and the body may quote the key.
  await response.body?.cancel();
  throw new Error(`${path} answered with status ${response.status}`);
}

async function embed(input: string): Promise<number[]> {
  const { data } = await post<{ data: { embedding: number[] }[] }>('/embeddings', {
    model: embeddingModel,
    input,
  });
  return data[0].embedding;
}

async function chat(content: string): Promise<string | null> {
  const request = { model: chatModel, messages: [{ role: 'user', content }] };
  const { choices } = await post<{ choices: { message: { content: string | null } }[] }>(
    '/chat/completions',
    request,
  );
  return choices[0].message.content;
}

export default defineTables({
  answers: {
    semantic: { dim: Number(setting('EMBEDDING_DIM')), threshold: 0.95, embed },
    load: chat,
    // Another model's embeddings are not comparable, and its answers are not the same.
    version: `${embeddingModel} ${chatModel}`,
    ttl: '1d',
    timeout: TIMEOUT_MS,
  },
});
