const table = (quantize) => ({ type: 'vector', dim: 512, quantize });

export default { float32: table('float32'), fp16: table('fp16'), int8: table('int8') };
