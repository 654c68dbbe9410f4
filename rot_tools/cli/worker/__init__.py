"""In a worker process, which a bad file may crash: open one file, run the tool, save."""
