using Microsoft.AspNetCore.Mvc;

public class TempDataController : Controller
{
    // Runs steps such as `set:a,get:a,redirect`, and answers with what they read.
    [HttpGet("/temp-data")]
    public IActionResult Run(string steps)
    {
        var read = new List<object?>();
        foreach (var step in steps.Split(',').Select(each => each.Split(':')))
        {
            switch (step)
            {
                case ["set", var name]: TempData[name] = $"Zoë <{name}>"; break;
                case ["long", var name]: TempData[name] = new string('x', 5000); break;
                case ["get", var name]: read.Add(TempData[name]); break;
                case ["peek", var name]: read.Add(TempData.Peek(name)); break;
                case ["keep", var name]: TempData.Keep(name); break;
                case ["keep"]: TempData.Keep(); break;
                case ["delete", var name]: TempData.Remove(name); break;
                case ["keys"]: read.Add(TempData.Keys.Order().ToArray()); break;
                case ["type", var name]: read.Add(TempData.ContainsKey(name) ? TempData[name]?.GetType().Name ?? "null" : "dropped"); break;
                case ["redirect"]: return Redirect("/");
                case ["fail"]: throw new InvalidOperationException("A test asked for it.");
                default: return BadRequest();
            }
        }
        return Json(read);
    }
}
