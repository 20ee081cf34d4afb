-- nbdev links each public name to the chapter that exports it. Lead to the API reference instead.
function Link(link)
  local name = link.target:match("%.html#([%w_]+)")
  if name and #link.content == 1 and link.content[1].t == "Code" then
    link.target = "api.html#" .. name
    return link
  end
end
