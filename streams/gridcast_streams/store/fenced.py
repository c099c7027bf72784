"""The publisher's scripts. Each runs after FENCE, which gives it `job` and `set_mark`."""

FENCE = """
local log, offset = ARGV[2], tonumber(ARGV[3])
local mark = call('HMGET', KEYS[1], ARGV[1] .. ':log', ARGV[1])
local reached = mark[1] == log and tonumber(mark[2]) and mark[2] or '-1'
if tonumber(reached) >= offset then return 'repeated' end
local function set_mark(place) call('HSET', KEYS[1], ARGV[1] .. ':log', log, ARGV[1], place) end
local job = cmsgpack.unpack(ARGV[4])
"""
# Only XADD does harm when repeated. So it comes after all that can fail, the mark being written
# once unchanged to prove that it can be; and if the first XADD works, so do the others.
# Alerts may go ahead of the rest of their record's. They leave the mark where it is, and are noted
# in the hash KEYS[4] until it passes their record. So any order of work adds each alert once.
ALERTS = """
set_mark(reached)
call('HDEL', KEYS[4], '')
local noted, new, added = job.ahead and {} or call('HGETALL', KEYS[4]), {}, {'written'}
local function note_of(alert) return log .. ':' .. ARGV[3] .. ':' .. alert.id end
for _, alert in ipairs(job.alerts) do
  if not call('HMGET', KEYS[4], note_of(alert))[1] then new[#new + 1] = alert end
end
for _, alert in ipairs(new) do
  if alert.open then call('HSET', KEYS[3], alert.series, alert.json)
  else call('HDEL', KEYS[3], alert.series) end
end
for _, alert in ipairs(new) do
  call('XADD', KEYS[2], 'MAXLEN', job.kept, '*', unpack(alert.fields))
  if job.ahead then call('HSET', KEYS[4], note_of(alert), ARGV[3]) end
  added[#added + 1] = alert.id
end
if not job.ahead then
  set_mark(ARGV[3])
  for at = 1, #noted, 2 do
    local is_ours = string.sub(noted[at], 1, #log + 1) == log .. ':'
    if not is_ours or tonumber(noted[at + 1]) <= offset then call('HDEL', KEYS[4], noted[at]) end
  end
end
for _, alert in ipairs(new) do
  if type(redis.pcall('PUBLISH', KEYS[2], alert.json)) == 'table' then
    added[1] = 'unpublished'
    break
  end
end
return table.concat(added, '\\n')
"""
# ARGV goes on with each model's messages in one string, since the client is slow with many.
_LATEST = """
local function call_for(command, key, items, first, last)
  for at = first, last, 1000 do
    call(command, key, unpack(items, at, math.min(at + 999, last)))
  end
end
local first = 5
for _, group in ipairs(job.latest) do
  call('SADD', KEYS[2], group.model)
  local items, texts, at = {}, ARGV[first], 0
  for i, series in ipairs(group.series) do
    items[2 * i - 1], items[2 * i] = series, string.sub(texts, at + 1, at + group.sizes[i])
    at = at + group.sizes[i]
  end
  call_for('HSET', group.key, items, 1, #items)
  first = first + 1
end
"""
PIECE = _LATEST + "return 'written'"
# Then come the records of each of the job's trails, in both forms. A ring is made at its full size,
# since Redis doubles the room of a string that grows. SETRANGE with no bytes gives the length.
FORECASTS = f"""{_LATEST}
for _, trail in ipairs(job.trails) do
  for i, series in ipairs(trail.series) do
    local key = job.trail .. series
    local length = call('SETRANGE', key, '0', '')
    local is_small = length % 2 == 1 or (length == 0 and job.small)
    local form = trail.forms[is_small and 2 or 1]
    if length == 0 or (is_small and length ~= form.length) then
      if length > 0 then call('DEL', key) end
      call('SETRANGE', key, form.length - 1, '\\0')
    end
    local records, at = ARGV[is_small and first + 1 or first], (i - 1) * form.size
    local place = string.format('%d', trail.places[i] * form.size)
    call('SETRANGE', key, place, string.sub(records, at + 1, at + form.written))
  end
  first = first + 2
end
call_for('ZADD', KEYS[3], job.stale_at, 1, #job.stale_at)
call_for('HDEL', KEYS[4], job.sound, 1, #job.sound)
call_for('HSET', KEYS[4], job.flagged, 1, #job.flagged)
if job.tally then call('HSET', KEYS[5], ARGV[1], job.tally) end
call_for('HSET', KEYS[6], job.quality, 1, #job.quality)
set_mark(ARGV[3])
return 'written'
"""
COMMANDS = """
call('HSET', KEYS[2], job.family, job.json)
set_mark(ARGV[3])
return 'written'
"""
FORGET = """
for _, model in ipairs(call('SMEMBERS', KEYS[2])) do
  call('HDEL', job.forecasts .. model, job.series)
end
call('ZREM', KEYS[3], job.series)
call('DEL', KEYS[4])
for i = 5, #KEYS do call('HDEL', KEYS[i], job.series) end
set_mark(ARGV[3])
return 'written'
"""
