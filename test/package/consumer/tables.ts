import { defineTables } from 'warmfront';

export default defineTables({
  clicks: { type: 'number' },
  views: { type: 'number' },
  ctr: {
    type: 'number',
    from: ['clicks', 'views'],
    compute: ([clicks, views]) => (clicks ?? 0) / (views ?? 1),
  },
  // Its index runs in a thread.
  answers: {
    semantic: { dim: 2, embed: (text) => (text.includes('sky') ? [1, 0] : [0, 1]) },
    load: (text) => `${text} Blue.`,
  },
  notes: { compress: 'lz4' },
  stuck: { timeout: '1h', load: () => new Promise<string>(() => undefined) },
});
