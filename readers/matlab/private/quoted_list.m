function text = quoted_list(names)
%QUOTED_LIST Return the first few of NAMES, for a message.

most = 12;
text = sprintf(', ''%s''', names{1:min(end, most)});
text = text(3:end);
if numel(names) > most
    text = sprintf('%s and %d more', text, numel(names) - most);
end
end
