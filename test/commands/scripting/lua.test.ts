// Each line is a script that must get the same reply from Redis 7.0, byte for byte.

import t from 'tap';
import { Client, Random } from '../../support/client.js';
import { NEEDS_REDIS_7_0, startPair } from '../compat/harness/pair.js';

const lines = (text: string) => text.trim().split(/\s*\n\s*/);

const SCRIPTS = {
  results: String.raw`
    return {1, 2.9, -2.9, 'a\0\255', true, false, {}, {{1}}, nil, 5}
    return {2^53, -2^53, 2^62, 2^63, -2^63, 1/0, 0/0, -0.5}
    return 1, 2
    return
    return {ok = 'a\r\nb'}
    return {{err = 'X inner'}, {ok = 1}, {err = 1}, print}
    return {{err = 'X inner'}, {ok = 1}, {err = 1}, tostring, cjson.null}
    return {{double = 0.1}, {double = 1/0}, {double = 3}, {big_number = '12\n3'}}
    return {{map = {a = 1}}, {set = {a = 1}}, {map = {}}, {map = {[{1}] = {2}}}}
    return {{verbatim_string = {format = 'md', string = 'x'}}, {verbatim_string = {format = 'txt'}}}
    redis.setresp(3) return {true, false}
    return {redis.error_reply('one'), redis.error_reply('-MY two\r\n'), redis.error_reply(''), redis.error_reply(1)}
    return {redis.status_reply('fine'), redis.status_reply()}
    return {KEYS, ARGV, _G, redis.sha1hex('\255'), redis.sha1hex(12)}`,
  calls: String.raw`
    redis.call('hset', 'h', 'f', 1.5) return {redis.call('hgetall', 'h'), redis.call('get', 'none'), redis.call('ping')}
    redis.setresp(3) return {redis.call('hgetall', 'h').map.f, type(redis.call('get', 'none')), redis.call('hgetall', 'h')}
    redis.setresp(3) redis.call('zadd', 'z', 0.1, 'm') redis.call('sadd', 's', 'm') return {redis.call('zscore', 'z', 'm'), redis.call('smembers', 's')}
    redis.setresp(3) return redis.call('info', 'nothing').verbatim_string.format
    local out = {} for _, n in ipairs{0.1, 1e15, 1e17, 1e100, -3, 2^53, 1/3, 1/0} do out[#out + 1] = redis.call('echo', n) end return out
    redis.call('set', 'n', '9007199254740993') return {redis.call('incrby', 'n', 2), redis.call('decrby', 'm', 7), redis.call('lpop', 'none', 2)}
    return #redis.call('echo', string.rep('x', 100000))
    return redis.call('incr', 'h')
    return redis.pcall('incr', 'h')
    return {pcall(redis.call, 'incr', 'h')}
    return {xpcall(function() redis.call('incr', 'h') end, function(e) return e.err end)}
    return {redis.pcall(), redis.pcall('get', {}), redis.pcall('nosuch'), redis.pcall('get'), redis.pcall('multi'), redis.pcall('eval', 'return 1', 0)}
    redis.call('get', nil)
    redis.call('select', 3) redis.call('set', 'db', 3) return redis.call('dbsize')
    return redis.call('get', 'db')
    redis.setresp(4)
    redis.log(9, 'x')
    redis.log('x')
    redis.set_repl(8)
    return {redis.acl_check_cmd('get', 'a'), redis.replicate_commands(), redis.breakpoint(), redis.REPL_ALL, redis.LOG_WARNING}`,
  'integer arguments beyond 32 bits': String.raw`
    local s = 'hello' return {s:sub(1, 9999999999), s:sub(1, 2^31), s:sub(2^32 + 1), s:sub(-2^40, '3000000000'), s:sub(1, 1/0), s:sub(2, -2^31)}
    local s = 'hello' return {{s:byte(1, 2^32)}, {s:byte(2^32 + 1)}, {s:find('l', 2^32 + 1)}, {s:find('', 2^32)}, {s:match('l+', -2^33)}}
    local s = 'hello' return {{s:gsub('l', 'x', 9999999999)}, {s:gsub('l', 'x', 2^32 + 1)}, s:rep(2^32 + 2), string.char(2^32 + 65, 66)}
    local t = {1, 2, 3} return {{unpack(t, 2^32 + 2, 2^32 + 3)}, table.concat(t, '', 2^32 + 2), select(2^32 + 2, 4, 5), math.ldexp(1, 2^32 + 3)}
    local t = {1, 2, 3} table.insert(t, 2^40) table.insert(t, 2^32 + 1, 2^41) return {table.remove(t, 2^32 + 2), t}
    return {pcall(function() error('x', 2^32 + 1) end)}
    return ('hello'):sub({})`,
  errors: String.raw`
    return 1 +
    error('plain')
    error('bare', 0)
    error()
    error(12)
    error({err = 'MY own'})
    local t = nil; return t.x
    return undefined
    x = 1
    string.x = 1
    local function f() return 1 + f() end f()
    return {pcall(error, 'x')}
    return {pcall(function() error('x') end)}
    return {pcall(function(...) return ... end, 1, 2)}
    return {pcall(pcall, function() error({err = 'E table'}) end)}
    return {pcall(5)}
    return {pcall(setmetatable({}, {__call = function(_, a) return a end}), 7)}
    return {xpcall(function() return 1, 2 end, error)}
    return {xpcall(function() error('x') end, function(e) return e .. '!', 2 end)}
    return {xpcall(function() error('x') end, function() end)}
    return {xpcall(error, tostring)}
    local n = 0 local function f() n = n + 1 return pcall(f) end f() return n > 150 and n < 250
    local out = {} table.sort({2, 1}, function() out = {pcall(error, 'in')} end) return out
    coroutine.yield(1)
    return {pcall(function() coroutine.yield(1) end)}
    return {coroutine.running() == nil, pcall(function() return coroutine.running() == nil end)}
    local next = coroutine.wrap(function() for i = 1, 2 do coroutine.yield(redis.call('echo', i)) end end) return {next(), next()}`,
  standard: String.raw`
    return string.format('%d %5d %-5d| %05d %+d % d %.3d %i %%%s', 1700000000123, 42, 42, -42, 0, 7, 5, '-9007199254740991', 'x')
    return string.format('%x %X %#x %#o %o %u %016x %.0d', 2^40 + 255, 255, 255, 8, -1, 2^63, -2, 0)
    return string.format('%5.2f %s %q %c %g %d', 1.005, 'a', 'a\n', 65, 1e20, 2.9)
    return string.format('%s %d', 'a', 'b')
    return string.format('%d %s', 1)
    return string.format('%y', 1)
    return ('%d'):format(2^35) .. 2^35 .. 1e15 .. 0.1
    return cjson.encode{tonumber('ffffffffff', 16), tonumber(' 0x10 ', 16), tonumber('-1', 2), tonumber('zz', 36), tonumber('12.50'), tonumber('1e3'), tonumber('.5'), tonumber(7)}
    return {tonumber('2', 2) == nil, tonumber('') == nil, tonumber('1 2') == nil, tonumber('-') == nil, tonumber({}) == nil}
    return tonumber('1', 99)
    math.randomseed(42) return {tostring(math.random()), math.random(1000), math.random(-5, 5000)}
    math.randomseed(-7) return math.random(2^30)
    math.random(0)
    local n = 0 for name in pairs(bit) do n = n + 1 end return {n, type(next(struct)), rawget(_G, 'none') == nil, type(rawget(_G, 'redis'))}
    return {loadstring('return 1 + ...')(2), select(2, loadstring('return +', 'name')), loadstring(string.dump(function() end)) == nil}
    local parts = {'return ', '4', '2'} return load(function() return table.remove(parts, 1) end)()
    local t = {b = 1, a = 2, c = 3, 10, 20} local out = {} for k in pairs(t) do out[#out + 1] = k end return out`,
  bit: String.raw`
    return {bit.tobit(2^32 + 5), bit.tobit(2.5), bit.tobit(3.5), bit.tobit(-1), bit.bnot(0), bit.bswap(0x12345678), bit.band(7, '6', 12)}
    return {bit.bor(1, 2^31), bit.bxor(5, 3), bit.lshift(1, 31), bit.lshift(1, 32), bit.rshift(-1, 4), bit.arshift(-256, 4), bit.rol(0x12345678, 12), bit.ror(1, 0)}
    return {bit.tohex(255), bit.tohex(-1, -4), bit.tohex(0x12345678, 2), bit.tohex(1, 20), bit.tohex(1, 0)}
    return bit.band('x')`,
  struct: String.raw`
    return {struct.pack('>bBhHi3I', -1, 255, -2, 65535, -3, 2^32 - 1), struct.pack('<lLT', -2^40, 2^63, 5), struct.pack('>fd<fd', 1.5, 0.1, 1.5, 0.1)}
    return {struct.pack('!4 b i x s c2 c0', 1, 2, 'text', 'abc', 'all'), struct.size('!8 b d b h'), struct.size('bi16')}
    return {struct.unpack('>bHi3s c2', '\255\1\2\255\255\253ab\0xyz')}
    return {struct.unpack('Bc0 <l', '\2ab' .. struct.pack('<l', -2^40))}
    return {tostring(struct.unpack('>d', struct.pack('>d', 0.1))), struct.unpack('b', 'abc', 3)}
    return struct.unpack('i', 'abc')
    return struct.unpack('s', 'abc')
    return struct.unpack('c0', 'abc')
    return struct.unpack('b', 'abc', 0)
    return struct.pack('c5', 'abc')
    return struct.pack('i')
    return struct.pack('?')
    return struct.pack('i99', 1)
    return struct.pack('!3')
    return struct.size('s')`,
  cmsgpack: String.raw`
    return cmsgpack.pack(0, 127, 128, 255, 256, 65536, 2^32, 2^53, -1, -32, -33, -128, -129, -32769, -2^31, -2^31 - 1, 0.5, 0.1, 1/0, 2^64)
    return cmsgpack.pack(nil, true, false, '', string.rep('x', 32), string.rep('x', 256), {}, {1, {2}}, {a = 1}, {[2] = 1}, tostring)
    local t = {} for i = 1, 20 do t[i] = i end return {cmsgpack.pack(t), cmsgpack.unpack(cmsgpack.pack(t))}
    return cjson.encode{cmsgpack.unpack(cmsgpack.pack(-200, -2^40, 2^40, 70000, 0.1, 0.5, {k = {true}}, 'x'))}
    return {{cmsgpack.unpack_one('\1\2')}, {cmsgpack.unpack_one('\1\2', 1)}, {cmsgpack.unpack_limit('\1\2\3', 2)}}
    return cmsgpack.unpack('\146\1')
    return cmsgpack.unpack('\193')
    return cmsgpack.unpack_one('\1', 5)
    return cmsgpack.pack()`,
  cjson: String.raw`
    return cjson.encode{1, 0.1, 1e14, 1e15, 1700000000123, 1234567890123.25, -0, 1e-7, 'a/"\\\n\0\127\200', true, cjson.null, {}, {a = {}}, {[2] = 1}, {[0.5] = 1}}
    return cjson.encode{b = 1, a = 2, [3] = 4}
    return cjson.encode{[1000] = 1}
    return cjson.encode{0/0}
    return cjson.encode{[true] = 1}
    return cjson.encode(tostring)
    return cjson.encode()
    local t = {} t[1] = t return cjson.encode(t)
    cjson.encode_number_precision(3) local text = cjson.encode{3.14159, 1234, 2.5} cjson.encode_number_precision(14) return text
    return {cjson.encode_sparse_array()}
    return {cjson.encode_invalid_numbers('null'), cjson.encode{1/0}, cjson.encode_invalid_numbers(false)}
    return cjson.encode_max_depth(0)
    return cjson.decode('"\\u00e9\\ud83d\\ude00\\u0000\\/\\b\200"')
    return cjson.encode(cjson.decode(' {"a": [1, -2.5e3, true, null, {}, []]} '))
    local out = {} for i, n in ipairs(cjson.decode('[0x10, +1, 01, inf, -Infinity, 1.]')) do out[i] = tostring(n) end return out
    return cjson.decode(string.rep('[', 1001))`,
};

const { subject, reference } = await startPair(t);

/** The scripts that the two servers answer differently. */
async function differences(scripts: string[], protocol: number, values: (string | Buffer)[] = ['value']) {
  const commands = scripts.flatMap((script) => values.map((value) => ['EVAL', script, 1, 'key', value]));
  const [actual, expected] = await Promise.all(
    [subject, reference].map(async ({ port }) => {
      const client = await Client.connect(port);
      await client.pipeline([['HELLO', protocol], ['FLUSHALL']]);
      return (await client.pipelineRaw(commands)).map(({ bytes }) => bytes.toString('latin1'));
    }),
  );
  return commands.flatMap(([, script, , , value], index) =>
    actual[index] === expected[index]
      ? []
      : [`${script} (${value}): ${actual[index]} and not ${expected[index]}`],
  );
}

for (const [name, scripts] of Object.entries(SCRIPTS)) {
  await t.test(name, NEEDS_REDIS_7_0, async (t) => {
    for (const protocol of [2, 3])
      t.equal((await differences(lines(scripts), protocol)).join('\n'), '', `RESP${protocol}`);
  });
}

await t.test('damaged JSON and MessagePack', NEEDS_REDIS_7_0, async (t) => {
  const random = new Random(1);
  const damaged = (sample: Buffer, alphabet: Buffer) =>
    Array.from({ length: 600 }, () => {
      const bytes = Buffer.from(
        sample.subarray(0, random.chance(0.2) ? random.integer(0, sample.length) : undefined),
      );
      for (let count = random.integer(1, 2); count > 0; count--)
        bytes[random.integer(0, sample.length - 1)] = random.pick([...alphabet]);
      return bytes;
    });
  const json = Buffer.from(String.raw`[{"a":-12.5e1},true,null,"x\n\u00e9\ud83d\ude00",[0,{}],false]`);
  const texts = damaged(json, Buffer.from('{}[],:"\\ \0-+.0159exudtn'));
  t.equal((await differences(['return cjson.encode(cjson.decode(ARGV[1]))'], 2, texts)).join('\n'), '');
  const packed = Buffer.from('9381a16101cd010292c3a3616263d1ff00ca3fc00000', 'hex');
  const packets = damaged(packed, Buffer.from('00017f8091a0a2c1c2ccd0d9dcdee0ff', 'hex'));
  t.equal(
    (await differences(['return cmsgpack.pack(0, cmsgpack.unpack(ARGV[1]))'], 2, packets)).join('\n'),
    '',
  );
});
