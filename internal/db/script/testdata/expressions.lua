-- One script per line. Each must give the reply that redis-server gives;
-- of an error, only the fact is compared.
return {1, 2.9, -2.9, 'x', true, false, {ok='fine'}, {}, nil, 5}
return {double=3.5}
return {map={a=1, b=2, c=3}}
return {set={x=true, y=true, z=true}}
return {big_number='12\r\n3'}
return {verbatim_string={format='txt', string='hi'}}
return {KEYS[1], ARGV[1], ARGV[2], #ARGV, 1e30}
return {redis.error_reply('one').err, redis.error_reply('-MY two').err, redis.status_reply('s'), redis.sha1hex('a')}
return 1/3 .. ' ' .. 1e15 .. ' ' .. 2^53 .. ' ' .. 1e14 .. ' ' .. 0.1+0.2 .. ' ' .. 1/0 .. ' ' .. 100 .. ' ' .. 1e-5
return {tostring(1700000000123456), tostring(nil), tostring(-0.5), tostring(math.huge), 010, 0x1F, '010' + 1, -'2', '0x10' * '2'}
return {tonumber('1e3'), tonumber(' 12 '), tonumber('0x1f'), tonumber('z', 36), tonumber('101', 2), tostring(tonumber('1_0')), tostring(tonumber('')), tostring(tonumber('0b1')), tostring(tonumber({}))}
return {5 % 3, -5 % 3, 5 % -3, tostring(5.5 % 2), tostring((1103515245 * 1234567891 + 12345) % 2147483647), math.fmod(-5, 3)}
local sum = 0 for i = '1', ARGV[1] do sum = sum + i end return sum
local a, b = 1, 2 a, b = b, a local t, i = {1, 2}, 1 t[1], t[2] = t[2], t[1] i, t[i] = 2, 9 return {a, b, t, i}
local function two() return 1, 2 end local a, b, c a, b, c = two() return {a, b, c == nil, 'x' .. two(), (two()), two()}
local x = 0 local function inc() x = x + 1 end pcall(error, 'a') inc() xpcall(error, inc) return x
local f pcall(function() local y = 7 f = function() return y end error('x') end) local a, b, c = 1, 2, 3 return f()
return {select(2, pcall(error, {err='E text'})), select(2, pcall(error, '100%d', 0)), select(2, pcall(function() error('here') end)), select('#', pcall(function() return nil, nil end))}
return {xpcall(function() error('x', 0) end, function(e) return e .. '!' end)}
return {select(-1, 1, 2, 3), select(2, 'a', 'b', 'c')}
local t = setmetatable({}, {__concat=function(a, b) return 'joined' end, __mod=function() return 7 end, __add=function() return 8 end}) return {'a' .. 'b' .. t, t .. 1, t % 2, '1' + t}
return 'a' .. {}
return 1 % nil
return undefined
defined = 1
redis.call = 1
rawset(_G, 'x', 1)
setmetatable(_G, nil)
getmetatable(_G).__index = nil
return {type(rawget(_G, 'redis')), tostring(rawget(_G, 'io')), _VERSION, type(next(cjson))}
local function f(n) return n == 0 and 0 or 1 + f(n - 1) end return f(10000)
local function f() return 1 + f() end return f()
local function f() assert(pcall(f)) end return f()
return loadstring('return 1 .. ...')(2)
local parts, i = {'return ', '4'}, 0 return load(function() i = i + 1 return parts[i] end)()
local co = coroutine.wrap(function(a) local b = coroutine.yield(a + 1) return b * 2 end) return {co(1), co(5), (pcall(co))}
local co = coroutine.create(function() error('x', 0) end) return {coroutine.status(co), select(2, coroutine.resume(co)), coroutine.status(co), coroutine.running() == nil}
return #{unpack({}, 1, 8000)}
local t, keys = {}, {} for i = 1, 70 do t['key' .. i * i] = i end for k in pairs(t) do keys[#keys + 1] = k end return keys
local t, keys = {10, 20, 30, name=1, age=2, city=3, zip=4, country=5}, {} for k in pairs(t) do keys[#keys + 1] = k t[k] = nil end return {keys, next(t) == nil}
return cjson.encode({id=1, name='a/b\n\1\127é', tags={'x', 'y'}, nested={deep=true, none=cjson.null}, empty={}, ratio=1/3})
local t = cjson.decode('{"queue":"q","args":[1,2.5,null],"class":"Job","retry":true,"jid":"\\u00e9\\ud83d\\ude00\\t","at":1.7e9}') t.tries = 1 return cjson.encode(t)
return {cjson.encode({[1]=1, [3]=3}), cjson.encode({[1.5]=1}), select(2, pcall(cjson.encode, {[100]=1})) ~= nil, cjson.decode('0x10'), cjson.decode(' [ ] ')}
local r = {} for i, s in ipairs{'', '{', '[1,]', '{"a" 1}', '[1 2]', 'nul', '"a', '"\\x"', '"\\ud800"', '1 1', '-', '{1:2}'} do r[i] = select(2, pcall(cjson.decode, s)):match('Expected.*') end return r
local j = cjson.new() j.encode_sparse_array(true) j.encode_number_precision(3) return {j.encode({[100]=math.pi}), j.encode_max_depth(), j.encode_invalid_numbers('null'), j.encode({1/0})}
local t = {} t[1] = t return cjson.encode(t)
return cmsgpack.pack(0, 127, 128, 65536, 2^40, -1, -33, -128, -129, -2^31, -2^31 - 1, 0.5, 0.1, 1/0, true, nil, ('x'):rep(31), ('x'):rep(32), ('x'):rep(256), {}, {1, 2}, {a=1, b=2, c=3}, {[2]=1})
local t = {} for i = 1, 20 do t[i] = -i * 1000 end return {cmsgpack.unpack(cmsgpack.pack(t, 'x', 2^40, -2^40, {k={1}}))}
local s = cmsgpack.pack(1, 2, 3) return {{cmsgpack.unpack_one(s)}, {cmsgpack.unpack_limit(s, 2, 1)}}
local t = {} t.self = t return cmsgpack.pack(t)
return cmsgpack.unpack('\221\255\255\255\255')
return {struct.pack('>HbI3<lc2sfd', 258, -1, 70000, -2, 'abc', 'z', 1.5, 0.1), struct.pack('!4bixh', 1, 2, 3), struct.size('!bdh')}
return {struct.unpack('>hBc0s<i3', '\255\254\2abcd\0\255\255\255')}
return struct.unpack('I4', 'abc')
return {bit.tobit(2^32 + 5), bit.band(0xff, -2, 7), bit.bor(1, 2), bit.bxor(5, 1), bit.bnot(0), bit.lshift(1, 31), bit.rshift(-1, 28), bit.arshift(-16, 2), bit.rol(0x80000001, 1), bit.ror(1, 1), bit.bswap(1), bit.tohex(255), bit.tohex(255, -2)}
return string.format('%5d|%-5d|%05d|%+i|%x|%#X|%o|%c|%e|%.2f|%g|%g|%10.3s|%-4s|%q|%%|%s', 1, 2, 3.9, 4, -1, 255, 8, 65, 1234.5, 2.675, 1e6, 0.1, 'abcdef', 'é', 'a"\n\0', 0.1 + 0.2)
return string.format('%d', 'x')
return {('é\255a'):upper(), ('ÀB'):lower(), ('abc'):reverse(), ('abcdef'):sub(-3, -2), ('abc'):sub(0), ('abc'):sub(3, 2), ('ab'):rep('2'), string.len(123), string.char(104, 105), {('abc'):byte()}, {('abc'):byte(-2, 9)}}
return {{('a.b'):find('.', 1, true)}, {('hello'):find('l+')}, {('hello'):find('(h)(x*)()')}, {('abc'):find('', 10)}, {('abc'):find('^b', 2)}, {('a+b'):find('[+]')}}
return {('key:12:x'):match('^(%a+):(%d-):(.?)$'), ('f(a(b))c'):match('%b()'), ('THE (quick) fox'):match('%f[%l]%a+'), ('abab'):match('(ab)%1'), ('a]b'):match('[]]'), ('a-z'):match('[^%w]'), ('  x '):match('^%s*(.-)%s*$'), ('a$b'):match('a$b')}
local r = {} for k, v in ('a=1, b=2'):gmatch('(%w+)=(%w+)') do r[#r + 1] = k .. v end for w in ('a,,b'):gmatch('[^,]*') do r[#r + 1] = w end return r
return {{('abc'):gsub('', '-')}, {('hello'):gsub('(l)(l)', '%2%0%%')}, {('a b'):gsub('%w', {a=1})}, {('aaa'):gsub('a', 'b', 2)}, {('aaa'):gsub('^a', string.upper)}, {('abc'):gsub('%w*', 'x')}, {('abc'):gsub('()', '%1')}}
return ('a'):match('[a')
return ('a'):match('(a')
local t = {} for i = 1, 60 do t[i] = {i * 7 % 5, i} end table.sort(t, function(a, b) return a[1] < b[1] end) return t
local t = {'b', 'c', 'a'} table.sort(t) table.insert(t, 'z') table.insert(t, 1, 0.5) return {table.remove(t, 2), table.remove(t), table.concat(t, ','), table.getn(t), table.maxn({[9]=1}), select('#', table.remove({}))}
local t = {} for i = 1, 20 do t[i] = i end table.sort(t, function() return true end)
math.randomseed(42) return {math.random(1000), math.random(-5, 5), tostring(math.random())}
return {math.floor(-1.5), math.ceil('1.2'), math.max(1, '3', 2), math.min(4, 2), math.log10(1000), math.pow(2, 10), math.abs(-3), math.sqrt(16), {math.frexp(8)}, math.ldexp(1, 4), (math.modf(3.7))}
return 1 +
local t, n = {}, 0 for i = 1, 140000 do t[#t + 1] = i end table.insert(t, 1, 0) local first = table.remove(t, 2) for _, v in pairs(t) do n = n + v end for _ in ipairs(t) do n = n + 1 end for i = 1, 10000 do table.remove(t) end return {#t, first, n, t[#t], #cjson.encode(t)}
local seen = {} for i = 1, 50 do seen[i * 1000003] = i end local keys = {} for k in pairs(seen) do keys[#keys + 1] = k end return keys
return #nil
local t = {} for i = 1, 3 do local j = i t[i] = function() j = j + 1 return j end end local k = 0 repeat local z = k k = k + 1 until z >= 2 while true do if k > 5 then break end k = k + 1 end return {t[1](), t[1](), t[3](), k}
local a = {n=1} function a:add(x, ...) self.n = self.n + x + select('#', ...) return self end local v = nil or false and 1 or 2 return {a:add(1, nil, nil):add(2).n, v, not nil, 2^-1 * 4, -2^2, 'a' < 'b', [[long]], '\65\n', 1 == '1'}
local function f(...) local a, b = ... local t = {...} return #t, b, ... end return {f(1, 2, 3)}
local function no() return false end local found = 'old' found = no() and 'new' return tostring(found)
local n = 0 for _ in ipairs{1, 2} do if false then n = 9 end n = n + 1 end return n
local f for i = 1, 2 do if i == 1 then local m = 5 f = function() return m end break end end local a, b, c, d, e, g = 1, 1, 1, 1, 1, 1 return f()
local code = {} for i = 1, 700 do code[i] = ('t.k%d = (t.k%d or 0) + %d.5 if t.k%d == "s%d" then return end'):format(i, i - 1, i, i, i) end return loadstring('local t = {f = function(self) return self.k700 end} ' .. table.concat(code, ' ') .. ' return t:f()')()
local r = {} for _, n in ipairs{49, 50, 51, 100, 2600} do local t = loadstring('return {' .. ('7,'):rep(n) .. 'k = 1, unpack{8, 9}}')() r[#r + 1] = {#t, t[1], t[n], t[n + 1], t[n + 2]} end return r
local r = {} for _, n in ipairs{49, 50, 51, 100} do local t = loadstring('return {' .. ('7,'):rep(n) .. 'a = 1, b = tostring(2), 8, c = tostring(3)}')() r[#r + 1] = {t, t.a, t.b, t.c} end return r
return {#[==[a]]b]==], '\0012\a\z\\', --[[ note ]] 1e2, .5 * 4, 5., 0xA, 3 .. 4}
