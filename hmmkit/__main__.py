from hmmkit.cli import main

main()
