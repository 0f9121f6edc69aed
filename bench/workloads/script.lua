-- Tables, closures, strings, coroutines, errors, metatables, files, compilation and the collector.
local function tree(depth) return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) } end
local function size(t) return 1 + (t[1] and size(t[1]) + size(t[2]) or 0) end
print(size(tree(12)))

local words, text = {}, ("the quick brown fox jumps over the lazy dog "):rep(200)
for word in text:gmatch("%a+") do words[word] = (words[word] or 0) + 1 end
local keys = {}
for key in pairs(words) do keys[#keys + 1] = key end
table.sort(keys, function(a, b) return words[a] == words[b] and a < b or words[a] > words[b] end)
print(table.concat(keys, ","), #text:gsub("(%w+) (%w+)", "%2 %1"):upper(), ("%5.2f %q"):format(math.pi, "a\nb"))

local primes = coroutine.wrap(function()
  local found = {}
  for n = 2, math.huge do
    local prime = true
    for _, p in ipairs(found) do if n % p == 0 then prime = false break end end
    if prime then found[#found + 1] = n; coroutine.yield(n) end
  end
end)
for _ = 1, 300 do primes() end
print(primes())

local Vector = { __close = function() print("closed") end }
Vector.__index = Vector
Vector.__add = function(a, b) return setmetatable({ x = a.x + b.x }, Vector) end
do local sum <close> = setmetatable({ x = 0 }, Vector); for i = 1, 1000 do local _ = sum + { x = i } end end
print(select(2, pcall(error, { code = 7 })).code, (xpcall(function() return nil + 1 end, debug.traceback)))

local square = load(string.dump(load("local n = ... return n * n")), "dumped", "b")
print(square(12), string.unpack("<i4z", string.pack("<i4z", 5, "packed")), utf8.len("häßlich"))

local file = io.tmpfile()
for i = 1, 500 do file:write(i, " ", i / 4, "\n") end
file:seek("set")
local total = 0
for line in file:lines() do total = total + tonumber(line:match(" (.*)")) end
file:close()
print(total, os.date("!%Y", 0))

local weak, finalised = setmetatable({}, { __mode = "k" }), 0
collectgarbage("generational")
for i = 1, 2000 do weak[setmetatable({}, { __gc = function() finalised = finalised + 1 end })] = tostring(i) end
collectgarbage("incremental"); collectgarbage(); collectgarbage()
print(next(weak), finalised)
