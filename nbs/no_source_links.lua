-- nbdev links every definition to a hosted repository, and copmix has none.
function Link(link)
  if link.target:match("blob/main/") then return {} end
end
