function numbers = find_named(names, wanted, noun, file)
%FIND_NAMED Return a row of places in NAMES, for WANTED names or numbers from 1.

if ischar(wanted) && isrow(wanted)
    wanted = {wanted};
elseif ischar(wanted) || isa(wanted, 'string')
    wanted = cellstr(wanted);
elseif islogical(wanted) && numel(wanted) == numel(names)
    wanted = num2cell(find(wanted));
elseif ~iscell(wanted)
    wanted = num2cell(wanted);
end

numbers = zeros(1, numel(wanted));
for k = 1:numel(wanted)
    key = wanted{k};
    if ischar(key) || isa(key, 'string')
        found = find(strcmp(names, key));
        shown = ['''' char(key) ''''];
    elseif isnumeric(key) && isscalar(key)
        found = find(1:numel(names) == key);
        shown = num2str(key);
    else
        error('semgz:badArgument', 'Choose a %s by its name, or its number from 1.', noun);
    end
    if isempty(found)
        error('semgz:badArgument', '%s has no %s %s. Give a number from 1 to %d, or one of %s.', ...
            file, noun, shown, numel(names), quoted_list(names));
    elseif ~isscalar(found)
        error('semgz:badArgument', '%s has several %ss named %s. Choose by number: %s.', ...
            file, noun, shown, mat2str(found(:)'));
    end
    numbers(k) = found;
end
end
