-- A Dovecot 2.3 userdb that asks mailrights for a user's acl_groups. docs/dovecot.md has the lines that load it.
-- Anything but a whole answer fails the look-up, since a missing group would lift a negative entry.
--
--   MAILRIGHTS_URL         where mailrights serves HTTP
--   MAILRIGHTS_TOKEN_FILE  a file that holds a token, unless this host is in trusted_hosts

local client

local function escape(text)
  return (text:gsub("[^A-Za-z0-9._-]", function(byte)
    return string.format("%%%02X", byte:byte())
  end))
end

-- It is read each time, so a token can be replaced without a restart.
local function token(path)
  local file = assert(io.open(path, "r"))
  local text = file:read("*a")
  file:close()
  return assert(text:gsub("^\239\187\191", ""):match("^%s*([!-~]+)%s*$"), path .. " must hold one token, in ASCII")
end

local function ask(user)
  local base = assert(os.getenv("MAILRIGHTS_URL"), "MAILRIGHTS_URL is not in import_environment")
  client = client or dovecot.http.client({ timeout = 5000, max_attempts = 2 })
  local url = base:gsub("/+$", "") .. "/api/v1/dovecot/userdb?user=" .. escape(user)
  local request = client:request({ url = url, method = "GET" })
  local token_file = os.getenv("MAILRIGHTS_TOKEN_FILE")
  if token_file then
    request:add_header("Authorization", "Bearer " .. token(token_file))
  end
  local response = request:submit()
  if response:status() ~= 200 then
    error(response:status() .. " " .. response:reason() .. " " .. response:payload():sub(1, 400):gsub("%c", " "), 0)
  end
  return response:payload()
end

function auth_userdb_lookup(request)
  local answered, answer = pcall(ask, request.user)
  if answered and answer == "unknown\n" then
    return dovecot.auth.USERDB_RESULT_USER_UNKNOWN, "no user can have this name"
  end
  local groups = answered and answer:match("^acl_groups=(anyone,[!-~]+)\n$")
  if groups then
    return dovecot.auth.USERDB_RESULT_OK, { acl_groups = groups }
  end
  local cause = answered and "the answer is not a list of groups" or tostring(answer)
  request:log_error("mailrights: " .. cause)
  return dovecot.auth.USERDB_RESULT_INTERNAL_FAILURE, "mailrights gave no groups"
end

-- The site's own userdb lists the users.
function auth_userdb_iterate()
  return {}
end
