from asr._cli import main

main()
