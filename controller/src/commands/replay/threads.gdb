# The program's threads are fibers, of which gdb knows nothing. So the runtime stops again on the stack
# of whichever one is put into rdi, with its number in rsi and that of the next one in rdx.

define smc-visit
  set $smc_wanted = $arg0
  select-frame level 0
  set $rdi = $smc_wanted
  pipe continue | cat >/dev/null
end

define smc-own-frame
  if $smc_has_python
    python-interactive exec('frame = gdb.newest_frame()\nwhile frame and gdb.solib_name(frame.pc()): frame = frame.older()\nif frame: frame.select()')
  end
  frame
end

define smc-thread
  smc-visit $arg0
  printf "thread %ld\n", $rsi
  smc-own-frame
end
document smc-thread
Look at the thread with this number, as it stood at the deciding event.
end

define smc-threads
  select-frame level 0
  if $_isvoid($smc_first)
    set $smc_first = $rsi
  end
  set $smc_next = $smc_first
  while $smc_next >= 0
    smc-visit $smc_next
    set $smc_next = $rdx
    printf "\nthread %ld:\n", $rsi
    backtrace 40
  end
  printf "\n`smc-thread N` selects a thread, and `smc-threads` shows all again.\n"
  smc-thread $smc_first
end
document smc-threads
Show the stack of every thread, beginning with that of the deciding event.
end
