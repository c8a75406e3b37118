export default { words: { semantic: { dim: 300 } } };
