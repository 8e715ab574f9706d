// Runs one case, named FILE:CASE, and prints its number.
const [file, name] = process.argv[2]!.split(":") as [string, string]
const { cases } = await import(`./${file}.ts`)
console.log(await cases[name]())
